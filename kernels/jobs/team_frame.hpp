// A large member takes a whole team of lanes. Each lane follows the same orbit with its share of the tangents, so that
// to a stepper the lanes look like small members. They meet only to agree on a step, and to orthonormalise.
#pragma once

#include "kernels/jobs/frame_layout.hpp"
#include "kernels/lane/team.hpp"

namespace skewflow::kernels {

/// A frame whose entries the lanes of a team can read from each other.
template <class Frame, bool InSharedMemory = on_device && 32 * sizeof(Frame) <= 48 * 1024>
struct SharedFrame {
  Frame& frame;

  SKEWFLOW_KERNEL auto& own(int i, int j) { return frame(i, j); }
  SKEWFLOW_KERNEL auto of_rank(int rank, int i, int j) {
    if constexpr (AnyLane<decltype(-frame[0])>) {
      return from_rank_in_reach(frame(i, j), rank);
    } else {
      return decltype(-frame[0])(from_rank_in_reach(frame(i, j).re, rank), from_rank_in_reach(frame(i, j).im, rank));
    }
  }
  SKEWFLOW_KERNEL void synchronize() {}
  SKEWFLOW_KERNEL void close() {}
};

#if defined(__CUDA_ARCH__)
/// A block is one warp. The entries of neighbouring threads are neighbours, so no two meet in one bank.
template <class Frame>
struct SharedFrame<Frame, true> {
  using Scalar = decltype(-Frame{}[0]);
  Frame& frame;
  Scalar* cells;

  SKEWFLOW_KERNEL SharedFrame(Frame& source) : frame(source) {
    __shared__ Scalar storage[32 * Frame::size];
    cells = storage;
    repeat<Frame::size, false>([&](int e) { cells[32 * e + threadIdx.x] = frame[e]; });
    synchronize();
  }
  SKEWFLOW_KERNEL Scalar& own(int i, int j) { return cells[32 * (j * Frame::rows + i) + threadIdx.x]; }
  SKEWFLOW_KERNEL Scalar of_rank(int rank, int i, int j) { return cells[32 * (j * Frame::rows + i) + rank]; }
  SKEWFLOW_KERNEL void synchronize() { __syncwarp(); }
  SKEWFLOW_KERNEL void close() {
    repeat<Frame::size, false>([&](int e) { frame[e] = cells[32 * e + threadIdx.x]; });
  }
};
#endif

/// Vector k of K is column k / size of the lane with rank k % size. Columns left over repeat the last vector.
template <class System, int K>
struct TeamFrame {
  using Lane = typename System::Lane;
  using Scalar = typename System::Scalar;
  static constexpr int n = System::State::rows / parts<Scalar>;
  static constexpr int dimension = n;
  static constexpr int vectors = K;
  static constexpr int size = team_size<Lane>;
  static constexpr int held = System::tangents;
  using Frame = Matrix<Scalar, n, held>;

  static SKEWFLOW_KERNEL Frame start(bool identity) {
    const Lane rank = team_rank<Lane>();
    Frame frame = Frame::filled(0);
    repeat<K * n, false>([&](int e) {
      const int k = e / n;
      Scalar& entry = frame(e % n, k / size);
      entry = select(rank == Lane(k % size), Scalar(Lane(first_frame_entry<n>(identity, e % n, k))), entry);
    });
    orthonormalized(frame, NoCollapse{});
    return frame;
  }

  /// Modified Gram-Schmidt by panels of neighbouring vectors. The thread that holds a panel makes it orthonormal, and
  /// then all lanes take the whole panel out of their later vectors in one pass.
  template <class Rule>
  static SKEWFLOW_ROUTINE Stretch<Lane, held> orthonormalized(Frame& frame, const Rule& collapse) {
    Sweep sweep{{frame}};
    for (int first = 0; first < K; first += panel) {
      const int rank = first % size;
      if (rank - rank % reach == first_rank_in_reach(reach)) {
        repeat<panel, false>([&](int b) { sweep.normalize(first, b, collapse); });
      }
      copy_from_thread(sweep.pivots, rank / reach);
      repeat_from<held, false>((first + panel) / size, [&](int j) { sweep.remove_panel(first, j); });
    }
    sweep.repeat_last();
    sweep.shared.close();
    return sweep.stretch;
  }

  static SKEWFLOW_KERNEL Lane greatest(const Lane& x) { return team_greatest(x); }

  template <class Number>
  static SKEWFLOW_KERNEL Vector<Number, K> gathered(const Vector<Number, held>& values) {
    Vector<Number, K> all;
    repeat<K, false>([&](int k) { all[k] = from_rank(values[k / size], k % size); });
    return all;
  }

 private:
  static constexpr int reach = ranks_in_reach<Lane>;
  static constexpr int panel = on_device ? 1 : reach < 8 ? reach : 8;

  /// The same in all lanes, and so stored once.
  struct Pivots {
    Real<Lane> numbers[n][panel][parts<Scalar>];

    SKEWFLOW_KERNEL Scalar operator()(int i, int b) const {
      if constexpr (is_complex<Scalar>) {
        return {Lane(numbers[i][b][0]), Lane(numbers[i][b][1])};
      } else {
        return numbers[i][b][0];
      }
    }
    SKEWFLOW_KERNEL void set(int i, int b, const Scalar& x) {
      numbers[i][b][0] = value_in(real(x), 0);
      if constexpr (is_complex<Scalar>) numbers[i][b][1] = value_in(x.im, 0);
    }
  };

  struct Sweep {
    SharedFrame<Frame> shared;
    Lane rank = team_rank<Lane>();
    Stretch<Lane, held> stretch{Vector<Lane, held>::filled(1), Lane(1)};
    Vector<Lane, held> removed = Vector<Lane, held>::filled(0);
    Pivots pivots = {};

    /// Scales vector b of the panel, and takes it out of the later ones there.
    template <class Rule>
    SKEWFLOW_KERNEL void normalize(int first, int b, [[maybe_unused]] const Rule& collapse) {
      const int k = first + b;
      if (k >= K) return;
      const int j = k / size;
      const int owner = k % size;
      const auto pivot = [&](int i, int /*only*/) { return shared.of_rank(owner, i, j); };
      const Scalar product = inner_products<1>(pivot, j)[0];
      Lane squared = from_rank_in_reach(real(product), owner);
      Lane inverse_length = rsqrt(squared);
      if constexpr (!same_type<Rule, NoCollapse>)
        collapse.judge(from_rank_in_reach(removed[j], owner), squared, inverse_length);
      const Mask<Lane> owns = rank == Lane(owner);
      stretch.squared[j] = select(owns, squared, stretch.squared[j]);
      stretch.loss_squared = max(select(owns, 1 + removed[j] * square(inverse_length), Lane(1)), stretch.loss_squared);
      const Mask<Lane> follows = rank > Lane(owner) && rank < Lane(owner - b + panel);
      const Scalar overlap = select(follows, inverse_length * product, Scalar(Lane(0)));
      removed[j] += abs_squared(overlap);
      repeat<n, false>([&](int i) {
        const Scalar unit = inverse_length * pivot(i, 0);
        pivots.set(i, b, unit);
        shared.synchronize();
        shared.own(i, j) = select(owns, unit, multiply_add(-overlap, unit, shared.own(i, j)));
      });
    }

    SKEWFLOW_KERNEL void remove_panel(int first, int j) {
      const Mask<Lane> later = rank + Lane(j * size) >= Lane(first + panel);
      auto factors = inner_products<panel>(pivots, j);
      repeat<panel>([&](int b) {
        factors[b] = select(later, -factors[b], Scalar(Lane(0)));
        removed[j] += abs_squared(factors[b]);
      });
      repeat<n, false>([&](int i) {
        Scalar entry = shared.own(i, j);
        repeat<panel>([&](int b) { entry = multiply_add(factors[b], pivots(i, b), entry); });
        shared.own(i, j) = entry;
      });
      shared.synchronize();
    }

    SKEWFLOW_KERNEL void repeat_last() {
      const Mask<Lane> left_over = rank + Lane((held - 1) * size) >= Lane(K);
      repeat<(K % size != 0 ? n : 0), false>([&](int i) {
        shared.own(i, held - 1) = select(left_over, pivots(i, (K - 1) % panel), shared.own(i, held - 1));
      });
    }

    /// Of each lane's column j with `Count` vectors. There are at least eight sums, since fewer would wait on
    /// themselves.
    template <int Count, class Entry>
    SKEWFLOW_KERNEL Vector<Scalar, Count> inner_products(const Entry& entry, int j) {
      constexpr int ways = on_device ? 1 : 8 / Count;
      auto sums = Matrix<Scalar, Count, ways>::filled(0);
      const auto add_row = [&](int i, int way) {
        const Scalar own = shared.own(i, j);
        repeat<Count>([&](int b) { sums(b, way) = multiply_add(conj(entry(i, b)), own, sums(b, way)); });
      };
      repeat<n / ways, false>([&](int block) { repeat<ways>([&](int way) { add_row(block * ways + way, way); }); });
      repeat<n % ways>([&](int way) { add_row(n - 1 - way, way); });
      auto total = column(sums, 0);
      repeat_from<ways, true>(1, [&](int way) { total = total + column(sums, way); });
      return total;
    }
  };
};

}  // namespace skewflow::kernels
