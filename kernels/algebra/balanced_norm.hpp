#pragma once

#include "kernels/algebra/matrix.hpp"

namespace skewflow::kernels {

/// The squared Frobenius norm of D^-1 a D, with the diagonal D that makes it small (Osborne). So it does not depend on
/// the units of the rows. Entries far below 1 are left as they are.
template <class Scalar, int N>
SKEWFLOW_ROUTINE LaneOf<Scalar> balanced_norm_squared(const Matrix<Scalar, N, N>& a) {
  using Lane = LaneOf<Scalar>;
  constexpr double negligible = 0.01;
  constexpr int most_sweeps = 32;
  Lane norm = norm_squared(a);
  Mask<Lane> open = !(norm < Lane(0.09));
  if (!any(open)) return norm;
  auto sizes = Matrix<Lane, N, N>::from_entries([&](int e) {
    if constexpr (is_complex<Scalar>) {
      return abs(a[e].re) + abs(a[e].im);
    } else {
      return abs(a[e]);
    }
  });
  for (int sweep = 0; sweep < most_sweeps && any(open); ++sweep) {
    Lane worst = 1;
    repeat<N, on_device&& decltype(sizes)::in_registers>([&](int i) {
      Lane row = negligible;
      Lane column = negligible;
      repeat<N>([&](int j) {
        row += sizes(i, j);
        column += sizes(j, i);
      });
      const Lane factor = sqrt(row) * rsqrt(column);
      const Lane inverse = 1 / factor;
      worst = max(max(factor, inverse), worst);
      spread<N>([&](int j) {
        sizes(i, j) *= inverse;
        sizes(j, i) *= factor;
      });
    });
    open = open && worst > Lane(2);
    norm = select(open, norm_squared(sizes), norm);
  }
  return norm;
}

}  // namespace skewflow::kernels
