// Müller, "Calculation of Lyapunov exponents for dynamic systems with discontinuities".
#pragma once

#include "kernels/algebra/gram_schmidt.hpp"
#include "kernels/system.hpp"

namespace skewflow::kernels {

/// a + b, where what is left of a cancellation counts as zero. A tangent that has collapsed is then known by that.
template <class Lane, int N>
SKEWFLOW_KERNEL Vector<Lane, N> cancelling_sum(const Vector<Lane, N>& a, const Vector<Lane, N>& b) {
  constexpr double rounding = 64 * epsilon<Lane>;  // b is the result of a quotient of two long sums.
  return Vector<Lane, N>::from_entries([&](int i) {
    const Lane sum = a[i] + b[i];
    return select(abs(sum) <= Lane(rounding) * abs(a[i]), Lane(0), sum);
  });
}

/// Beyond this squared loss in Gram-Schmidt, a column counts as dependent on the earlier ones: what is left of it has
/// no more than a few digits.
template <class Lane>
inline constexpr double collapsed_loss = is_single<Lane> ? 1e9 : 1e22;

/// Takes tangents through a switch and its resets. A nearby orbit meets the surface a little later. So each tangent
/// goes on to that time with the old slope, through the resets, and back with the new slope.
template <class TheSystem>
struct Saltation {
  SKEWFLOW_TYPES_OF(TheSystem)
  static constexpr int n = State::rows;
  static constexpr int tangents = System::tangents;
  /// A whole basis goes along if the change of volume is wanted.
  static constexpr int count = System::tangents_jump ? tangents + (System::has_divergence ? n : 0) : 0;

  Matrix<Lane, n, count> vectors;
  Vector<Lane, count> lag;

  /// lag_of(v, j) is how much later the orbit that is displaced by v, which is vector j, arrives.
  template <class Lag>
  SKEWFLOW_KERNEL Saltation(const System& system, const State& y, const Column& slope, Lag lag_of) {
    each([&](int j) {
      const Column v = j < tangents ? column(y, j + 1) : Column::from_entries([&](int i) {
        return i == j - tangents ? 1 / system.weights[i] : Lane(0);
      });
      lag[j] = finite_or_zero(lag_of(v, j));
      pack(cancelling_sum(v, lag[j] * slope), vectors, j * n);
    });
  }

  /// change(v, dt) is the derivative of the reset along a tangent and the time.
  template <class Change>
  SKEWFLOW_KERNEL void reset(const Mask<Lane>& mask, Change change) {
    each([&](int j) { pack(select(mask, change(column(vectors, j), lag[j]), column(vectors, j)), vectors, j * n); });
  }

  /// Adds ln |det S| to the volume, which is minus infinity if the saltation matrix S is singular.
  SKEWFLOW_KERNEL void finish([[maybe_unused]] const System& system, const Mask<Lane>& mask, const Column& slope,
                              State& y, [[maybe_unused]] auto& volume) {
    each([&](int j) {
      pack(cancelling_sum(column(vectors, j), -lag[j] * slope), vectors, j * n);
      if (j < tangents) pack(select(mask, column(vectors, j), column(y, j + 1)), y, (j + 1) * n);
    });
    if constexpr (System::has_divergence) {
      auto basis = Matrix<Lane, n, n>::from([&](int i, int j) { return system.weights[i] * vectors(i, tangents + j); });
      const auto stretch = orthonormalize(basis, Collapse<Lane>{collapsed_loss<Lane>});
      Lane product = 1;
      repeat<n>([&](int j) { product *= sqrt(stretch.squared[j] * column_norm_squared(basis, j)); });
      volume += widen(select(mask, log(product), Lane(0)));
    }
  }

 private:
  template <class Body>
  static SKEWFLOW_KERNEL void each(Body body) {
    repeat<count, on_device && n * count <= register_entries>(body);
  }
};

}  // namespace skewflow::kernels
