// Müller, "Calculation of Lyapunov exponents for dynamic systems with discontinuities".
#pragma once

#include "kernels/algebra/gram_schmidt.hpp"

namespace skewflow::kernels {

/// a + b, where what is left of a cancellation counts as zero. A tangent that has collapsed is then known by that.
template <class Lane, int N>
SKEWFLOW_KERNEL Vector<Lane, N> cancelling_sum(const Vector<Lane, N>& a, const Vector<Lane, N>& b) {
  return Vector<Lane, N>::from_entries([&](int i) {
    const Lane sum = a[i] + b[i];
    return select(abs(sum) <= Lane(64 * epsilon<Lane>) * abs(a[i]), Lane(0), sum);
  });
}

/// Beyond this squared loss in Gram-Schmidt, a column counts as dependent on the earlier ones.
template <class Lane>
inline constexpr double collapsed_loss = is_single<Lane> ? 1e9 : 1e22;

/// Takes tangents through a switch and its resets. A nearby orbit meets the surface a little later. So each tangent
/// goes on to that time with the old slope, through the resets, and back with the new slope.
template <class System>
struct Saltation {
  using Lane = typename System::Lane;
  using State = typename System::State;
  using Column = typename System::Column;
  static constexpr int n = State::rows;
  static constexpr int tangents = System::tangents;
  /// A whole basis goes along if the change of volume is wanted.
  static constexpr int count = tangents + (System::has_divergence ? n : 0);

  Matrix<Lane, n, count> vectors;
  Vector<Lane, count> lag;

  /// lag_of(v) is how much later the orbit that is displaced by v arrives.
  template <class Lag>
  SKEWFLOW_KERNEL Saltation(const System& system, const State& y, const Column& slope, Lag lag_of) {
    each([&](int j) {
      const Column v = j < tangents ? column(y, j + 1) : Column::from_entries([&](int i) {
        return i == j - tangents ? 1 / system.weights[i] : Lane(0);
      });
      lag[j] = finite_or_zero(lag_of(v));
      pack(cancelling_sum(v, lag[j] * slope), vectors, j * n);
    });
  }

  /// change(v, dt) is the derivative of the reset along a tangent and the time.
  template <class Change>
  SKEWFLOW_KERNEL void reset(const Mask<Lane>& mask, Change change) {
    each([&](int j) { pack(select(mask, change(column(vectors, j), lag[j]), column(vectors, j)), vectors, j * n); });
  }

  SKEWFLOW_KERNEL void finish(const Mask<Lane>& mask, const Column& slope, State& y) {
    each([&](int j) {
      pack(cancelling_sum(column(vectors, j), -lag[j] * slope), vectors, j * n);
      if (j < tangents) pack(select(mask, column(vectors, j), column(y, j + 1)), y, (j + 1) * n);
    });
  }

  /// ln |det S|, after `finish`. It is minus infinity if S is singular.
  SKEWFLOW_KERNEL Lane volume_change(const System& system) const {
    auto basis = Matrix<Lane, n, n>::from([&](int i, int j) { return system.weights[i] * vectors(i, tangents + j); });
    const auto stretch = orthonormalize(basis, Collapse<Lane>{collapsed_loss<Lane>});
    Lane product = 1;
    repeat<n>([&](int j) { product *= sqrt(stretch.squared[j] * column_norm_squared(basis, j)); });
    return log(product);
  }

 private:
  template <class Body>
  static SKEWFLOW_KERNEL void each(Body body) {
    repeat<count, on_device && n * count <= register_entries>(body);
  }
};

}  // namespace skewflow::kernels
