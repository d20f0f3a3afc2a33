// Linear systems by Gaussian elimination.
#pragma once

#include "kernels/algebra/matrix.hpp"

namespace skewflow::kernels {

template <class Scalar, int N, int P>
struct LinearSystem {
  using Lane = LaneOf<Scalar>;
  static constexpr int most_entries = on_device ? 64 : 36;
  static constexpr bool small =
      !cooperates && N * N * parts<Scalar> <= most_entries && N * P * parts<Scalar> <= most_entries;

  Matrix<Scalar, N, N> a;
  Matrix<Scalar, N, P> b;  ///< Becomes the solution.
  Scalar determinant;

  /// Returns the largest squared multiplier, which bounds the growth of rounding errors.
  template <bool Pivoting>
  SKEWFLOW_KERNEL Lane eliminate() {
    constexpr bool unrolled = small && (on_device || !Pivoting);
    Lane largest = 0;
    determinant = Scalar(Lane(1));
    repeat<N, unrolled>([&](int k) {
      if constexpr (Pivoting) choose_pivot(k);
      determinant = determinant * a(k, k);
      a(k, k) = reciprocal(a(k, k));
      repeat_from<N, unrolled>(k + 1, [&](int i) {
        const Scalar factor = -(a(i, k) * a(k, k));
        largest = max(abs_squared(factor), largest);
        repeat_from<N, unrolled>(k + 1, [&](int j) { a(i, j) = multiply_add(factor, a(k, j), a(i, j)); });
        repeat<P, unrolled>([&](int j) { b(i, j) = multiply_add(factor, b(k, j), b(i, j)); });
      });
    });
    repeat<N, unrolled>([&](int from_end) {
      const int k = N - 1 - from_end;
      repeat<P, unrolled>([&](int j) {
        Scalar sum = b(k, j);
        repeat_from<N, unrolled>(k + 1, [&](int i) { sum = multiply_add(-a(k, i), b(i, j), sum); });
        b(k, j) = a(k, k) * sum;
      });
    });
    return largest;
  }

  /// For cooperating threads, by Gauss and Jordan: all other rows change at once, and nothing is left to substitute.
  SKEWFLOW_KERNEL void eliminate_together() {
    const auto entry = [&](int i, int j) -> Scalar& { return j < N ? a(i, j) : b(i, j - N); };
    determinant = Scalar(Lane(1));
    repeat<N, false>([&](int k) {
      int pivot = k;
      repeat_from<N, false>(k + 1, [&](int i) {
        if (any(abs_squared(a(i, k)) > 4 * abs_squared(a(pivot, k)))) pivot = i;
      });
      if (pivot != k) {
        spread(N + P - k, [&](int j) { swap_where(!nowhere<Lane>(), entry(k, k + j), entry(pivot, k + j)); });
        determinant = -determinant;
      }
      determinant = determinant * a(k, k);
      const Scalar factor = -reciprocal(a(k, k));
      spread(N * (N + P - 1 - k), [&](int task) {
        const int i = task % N;
        const int j = k + 1 + task / N;
        if (i != k) entry(i, j) = multiply_add(factor * a(i, k), entry(k, j), entry(i, j));
      });
    });
    spread<N>([&](int i) { a(i, i) = reciprocal(a(i, i)); });
    spread<N * P>([&](int e) { b[e] = a(e % N, e % N) * b[e]; });
  }

 private:
  SKEWFLOW_KERNEL void choose_pivot(int k) {
    constexpr bool unrolled = small && on_device;
    repeat_from<N, unrolled>(k + 1, [&](int i) {
      const Mask<Lane> better = abs_squared(a(i, k)) > 4 * abs_squared(a(k, k));
      if (!any(better)) return;
      repeat_from<N, unrolled>(k, [&](int j) { swap_where(better, a(k, j), a(i, j)); });
      repeat<P, unrolled>([&](int j) { swap_where(better, b(k, j), b(i, j)); });
      determinant = select(better, -determinant, determinant);
    });
  }
};

template <class Scalar, int N, int P>
SKEWFLOW_OUTLINED void solve_with_pivoting(LinearSystem<Scalar, N, P>& system) {
  if constexpr (cooperates) {
    system.eliminate_together();
  } else {
    system.template eliminate<true>();
  }
}

/// Solves the LinearSystem that `build` returns. A step's matrix is mostly near the identity and needs no pivoting, so
/// that it can stay in registers. The lanes where it does are built and solved again.
template <class Build>
SKEWFLOW_KERNEL auto solve_built(Build build) {
  auto system = build();
  using System = decltype(system);
  using Lane = typename System::Lane;
  if constexpr (System::small && on_device) {
    // A thread has no registers for a second system, and its branches are cheap.
    system.template eliminate<true>();
  } else if constexpr (System::small) {
    const Mask<Lane> unsafe = system.template eliminate<false>() > Lane(64);
    if (any(unsafe)) {
      System again = build();
      solve_with_pivoting(again);
      system.b = select(unsafe, again.b, system.b);
    }
  } else {
    solve_with_pivoting(system);
  }
  return system.b;
}

/// a^-1 b.
template <class Scalar, int N, int P>
SKEWFLOW_KERNEL Matrix<Scalar, N, P> solve(const Matrix<Scalar, N, N>& a, const Matrix<Scalar, N, P>& b) {
  return solve_built([&] { return LinearSystem<Scalar, N, P>{a, b, {}}; });
}

}  // namespace skewflow::kernels
