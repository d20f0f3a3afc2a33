// A large member takes a whole team of lanes. Each lane follows the same orbit with its share of the tangents, so that
// to a stepper the lanes look like small members. They meet only to agree on a step, and to orthonormalise.
#pragma once

#include "kernels/jobs/frame_layout.hpp"
#include "kernels/lane/team.hpp"
#include "kernels/steppers/stepper.hpp"

namespace skewflow::kernels {

template <class Stepper>
struct InTeam : Stepper {
  using System = typename Stepper::System;
  using Lane = typename System::Lane;

  static SKEWFLOW_KERNEL Lane team_max(const Lane& error) { return team_greatest(error); }

  static SKEWFLOW_KERNEL Outcome<Lane> step(const System& system, const Interval<Lane>& interval,
                                            typename System::State& y, typename Stepper::Memory& memory) {
    Outcome<Lane> outcome = Stepper::step(system, interval, y, memory);
    if constexpr (Stepper::estimate_order > 0) outcome.error_squared = team_max(outcome.error_squared);
    if constexpr (Stepper::can_fail) {
      outcome.failure = team_max(outcome.failure);
      outcome.iterations = team_max(outcome.iterations);
      // One lane's tangents may have called for another solver, and chaos would magnify the difference in rounding.
      repeat<System::State::rows, false>([&](int i) { y[i] = from_rank(y[i], 0); });
    }
    return outcome;
  }
};

/// A frame whose entries the lanes of a team can read from each other.
template <class Frame, bool InSharedMemory = on_device && 32 * sizeof(Frame) <= 48 * 1024>
struct SharedFrame {
  Frame& frame;

  SKEWFLOW_KERNEL auto& own(int i, int j) { return frame(i, j); }
  SKEWFLOW_KERNEL auto of_rank(int rank, int i, int j) {
    if constexpr (AnyLane<decltype(-frame[0])>) {
      return from_rank(frame(i, j), rank);
    } else {
      return decltype(-frame[0])(from_rank(frame(i, j).re, rank), from_rank(frame(i, j).im, rank));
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

  /// Modified Gram-Schmidt. Each vector in turn goes to all lanes, which take it out of their later ones.
  template <class Rule>
  static SKEWFLOW_ROUTINE Stretch<Lane, held> orthonormalized(Frame& frame, [[maybe_unused]] const Rule& collapse) {
    const Lane rank = team_rank<Lane>();
    SharedFrame<Frame> shared{frame};
    Stretch<Lane, held> stretch{Vector<Lane, held>::filled(1), Lane(1)};
    auto removed = Vector<Lane, held>::filled(0);
    repeat<K, false>([&](int k) {
      const int first = k / size;
      Vector<Scalar, n> pivot;
      repeat<n>([&](int i) { pivot[i] = shared.of_rank(k % size, i, first); });
      shared.synchronize();
      Lane squared = real(inner_product(pivot, [&](int i) { return pivot[i]; }));
      Lane inverse_length = rsqrt(squared);
      if constexpr (!same_type<Rule, NoCollapse>)
        collapse.judge(from_rank(removed[first], k % size), squared, inverse_length);
      const Mask<Lane> owner = rank == Lane(k % size);
      stretch.squared[first] = select(owner, squared, stretch.squared[first]);
      stretch.loss_squared =
          max(select(owner, 1 + removed[first] * square(inverse_length), Lane(1)), stretch.loss_squared);
      repeat_from<held, false>(first, [&](int j) {
        const Scalar overlap = inverse_length * inner_product(pivot, [&](int i) { return shared.own(i, j); });
        const Scalar taken = select(rank + Lane(j * size) > Lane(k), overlap, Scalar(Lane(0)));
        removed[j] += abs_squared(taken);
        const Scalar factor = -(inverse_length * taken);
        repeat<n>([&](int i) { shared.own(i, j) = multiply_add(factor, pivot[i], shared.own(i, j)); });
      });
      const Mask<Lane> takes = k + 1 < K ? owner : rank >= Lane(k % size);
      repeat<n, false>(
          [&](int i) { shared.own(i, first) = select(takes, inverse_length * pivot[i], shared.own(i, first)); });
      shared.synchronize();
    });
    shared.close();
    return stretch;
  }

  static SKEWFLOW_KERNEL Lane greatest(const Lane& x) { return team_greatest(x); }

  template <class Number>
  static SKEWFLOW_KERNEL Vector<Number, K> gathered(const Vector<Number, held>& values) {
    Vector<Number, K> all;
    repeat<K, false>([&](int k) { all[k] = from_rank(values[k / size], k % size); });
    return all;
  }

 private:
  /// In four sums, since one would wait on itself.
  template <class Entry>
  static SKEWFLOW_KERNEL Scalar inner_product(const Vector<Scalar, n>& pivot, Entry entry) {
    auto sums = Vector<Scalar, 4>::filled(0);
    repeat<n / 4, n <= register_entries>([&](int block) {
      repeat<4>([&](int i) { sums[i] = multiply_add(conj(pivot[4 * block + i]), entry(4 * block + i), sums[i]); });
    });
    repeat<n % 4>([&](int i) { sums[i] = multiply_add(conj(pivot[n - 1 - i]), entry(n - 1 - i), sums[i]); });
    return (sums[0] + sums[1]) + (sums[2] + sums[3]);
  }
};

}  // namespace skewflow::kernels
