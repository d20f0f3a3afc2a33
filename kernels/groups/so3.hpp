#pragma once

#include "kernels/groups/algebra.hpp"

namespace skewflow::kernels {

/// Real skew 3 x 3 matrices, as the vectors that they take cross products with.
template <class Lane>
struct So3 {
  using Scalar = Lane;
  using Element = Vector<Lane, 3>;
  static constexpr int n = 3;
  static constexpr bool skew = true;

  static SKEWFLOW_KERNEL Element element(const Vector<Lane, 3>& numbers) { return numbers; }
  static SKEWFLOW_KERNEL Matrix<Lane, 3, 3> matrix(const Element& a) {
    return {{0, a[2], -a[1], -a[2], 0, a[0], a[1], -a[0], 0}};
  }
  static SKEWFLOW_KERNEL Element commutator(const Element& a, const Element& b) { return cross(a, b); }
  static SKEWFLOW_KERNEL Element cube(const Element& a) { return -norm_squared(a) * a; }
  static SKEWFLOW_KERNEL Element fifth_power(const Element& a) { return square(norm_squared(a)) * a; }

  /// Rodrigues's formula, in the half angle.
  static SKEWFLOW_KERNEL Transform<Lane, 3> exp(const Element& a) {
    const Turn<Lane> half(Lane(0.25) * norm_squared(a));
    return quadratic(a, half.sinc + half.sinc * half.cos_minus_one, Lane(0.5) * square(half.sinc));
  }

  static SKEWFLOW_KERNEL Transform<Lane, 3> cayley(const Element& a) {
    const Lane scale = 1 / (1 + Lane(0.25) * norm_squared(a));
    return quadratic(a, scale, Lane(0.5) * scale);
  }

 private:
  /// I + first * A + second * A^2.
  static SKEWFLOW_KERNEL Transform<Lane, 3> quadratic(const Element& a, const Lane& first, const Lane& second) {
    const Matrix<Lane, 3, 3> odd = matrix(first * a);
    const Element b = second * a;
    return {Matrix<Lane, 3, 3>::from([&](int i, int j) {
      if (i == j) return -(a[(i + 1) % 3] * b[(i + 1) % 3]) - a[(i + 2) % 3] * b[(i + 2) % 3];
      return odd(i, j) + (i < j ? a[i] * b[j] : a[j] * b[i]);
    })};
  }
};

}  // namespace skewflow::kernels
