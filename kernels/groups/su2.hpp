#pragma once

#include "kernels/groups/algebra.hpp"

namespace skewflow::kernels {

/// Skew-Hermitian 2 x 2 matrices without trace: i times a combination of the Pauli matrices.
template <class Lane>
struct Su2 {
  using Scalar = Complex<Lane>;
  using Element = Vector<Lane, 3>;
  static constexpr int n = 2;
  static constexpr bool skew = true;

  static SKEWFLOW_KERNEL Element element(const Vector<Lane, 3>& numbers) { return numbers; }
  static SKEWFLOW_KERNEL Matrix<Scalar, 2, 2> matrix(const Element& a, const Lane& diagonal = 0) {
    return {{{diagonal, a[2]}, {-a[1], a[0]}, {a[1], a[0]}, {diagonal, -a[2]}}};
  }
  static SKEWFLOW_KERNEL Element commutator(const Element& a, const Element& b) { return Lane(2) * cross(b, a); }
  static SKEWFLOW_KERNEL Element cube(const Element& a) { return -norm_squared(a) * a; }
  static SKEWFLOW_KERNEL Element fifth_power(const Element& a) { return square(norm_squared(a)) * a; }

  static SKEWFLOW_KERNEL Transform<Scalar, 2> exp(const Element& a) {
    const Turn<Lane> turn(norm_squared(a));
    return {matrix(turn.sinc * a, turn.cos_minus_one)};
  }

  static SKEWFLOW_KERNEL Transform<Scalar, 2> cayley(const Element& a) {
    const Lane theta_squared = norm_squared(a);
    const Lane scale = 1 / (1 + Lane(0.25) * theta_squared);
    return {matrix(scale * a, Lane(-0.5) * theta_squared * scale)};
  }
};

}  // namespace skewflow::kernels
