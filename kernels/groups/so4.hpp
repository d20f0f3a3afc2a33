#pragma once

#include "kernels/groups/algebra.hpp"

namespace skewflow::kernels {

/// Real skew 4 x 4 matrices. Each is L + R, the products from the left and from the right with two imaginary
/// quaternions. L and R commute and their squares are numbers, so every function of L + R has a closed form.
template <class Lane>
struct So4 {
  using Scalar = Lane;
  using Element = Matrix<Lane, 3, 2>;  ///< The two quaternions.
  static constexpr int n = 4;
  static constexpr bool skew = true;

  static SKEWFLOW_KERNEL Element element(const Vector<Lane, 6>& numbers) { return unpack<Lane, 3, 2>(numbers); }

  static SKEWFLOW_KERNEL Matrix<Lane, 4, 4> matrix(const Element& a) {
    const Vector<Lane, 3> s = column(a, 0) + column(a, 1);
    const Vector<Lane, 3> d = column(a, 0) - column(a, 1);
    return {{0, s[0], s[1], s[2], -s[0], 0, d[2], -d[1], -s[1], -d[2], 0, d[0], -s[2], d[1], -d[0], 0}};
  }

  static SKEWFLOW_KERNEL Element commutator(const Element& a, const Element& b) {
    const Vector<Lane, 3> left = cross(column(a, 0), column(b, 0));
    const Vector<Lane, 3> right = cross(column(b, 1), column(a, 1));
    return Element::from([&](int i, int j) { return 2 * (j == 0 ? left[i] : right[i]); });
  }

  static SKEWFLOW_KERNEL Element cube(const Element& a) {
    const Lane l = column_norm_squared(a, 0);
    const Lane r = column_norm_squared(a, 1);
    return scaled(a, -l - 3 * r, -r - 3 * l);
  }

  static SKEWFLOW_KERNEL Element fifth_power(const Element& a) {
    const Lane l = column_norm_squared(a, 0);
    const Lane r = column_norm_squared(a, 1);
    return scaled(a, l * l + (10 * l + 5 * r) * r, r * r + (10 * r + 5 * l) * l);
  }

  static SKEWFLOW_KERNEL Transform<Lane, 4> exp(const Element& a) {
    const Turn<Lane> l(column_norm_squared(a, 0));
    const Turn<Lane> r(column_norm_squared(a, 1));
    return combination(a, l.cos_minus_one + r.cos_minus_one + l.cos_minus_one * r.cos_minus_one,
                       l.sinc + l.sinc * r.cos_minus_one, r.sinc + r.sinc * l.cos_minus_one, l.sinc * r.sinc);
  }

  static SKEWFLOW_KERNEL Transform<Lane, 4> cayley(const Element& a) {
    const Lane sum = Lane(0.25) * (column_norm_squared(a, 0) + column_norm_squared(a, 1));
    const Lane difference = Lane(0.25) * (column_norm_squared(a, 0) - column_norm_squared(a, 1));
    const Lane scale = 1 / (1 + 2 * sum + square(difference));
    return combination(a, -2 * scale * (sum + square(difference)), scale + scale * difference,
                       scale - scale * difference, scale);
  }

 private:
  static SKEWFLOW_KERNEL Element scaled(const Element& a, const Lane& left, const Lane& right) {
    return Element::from([&](int i, int j) { return (j == 0 ? left : right) * a(i, j); });
  }

  /// I + number * I + left * L + right * R + both * L R.
  static SKEWFLOW_KERNEL Transform<Lane, 4> combination(const Element& a, const Lane& number, const Lane& left,
                                                        const Lane& right, const Lane& both) {
    const Matrix<Lane, 4, 4> odd = matrix(scaled(a, left, right));
    const Vector<Lane, 3> l = both * column(a, 0);
    const Vector<Lane, 3> r = column(a, 1);
    const Vector<Lane, 3> edge = cross(l, r);
    const Lane inner = (adjoint(l) * r)[0];
    return {Matrix<Lane, 4, 4>::from([&](int i, int j) {
      const int low = i < j ? i : j;
      const int high = i < j ? j : i;
      if (high == 0) return number - inner;
      if (low == 0) return odd(i, j) + edge[high - 1];
      if (i == j) return number + inner - 2 * (l[i - 1] * r[i - 1]);
      return odd(i, j) - (l[low - 1] * r[high - 1] + r[low - 1] * l[high - 1]);
    })};
  }
};

}  // namespace skewflow::kernels
