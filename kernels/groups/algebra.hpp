// What the Lie algebras have in common. Each is a struct with
//   Scalar, n, skew          its matrices are n x n
//   Element                  a Matrix of coordinates, so that sums and multiples need no more code
//   element(numbers)         from what a system's generator returns
//   matrix(a), commutator(a, b)
//   cube(a), fifth_power(a)  odd powers stay in the algebra of a quadratic group
//   exp(a), cayley(a) -> Transform;  the Cayley transform is (I - a/2)^-1 (I + a/2)
#pragma once

#include "kernels/algebra/matrix.hpp"

namespace skewflow::kernels {

/// The matrix keep * I + change. Applying the change and then adding keeps rounding errors proportional to the step.
template <class Scalar, int N>
struct Transform {
  Matrix<Scalar, N, N> change;
  LaneOf<Scalar> keep = 1;

  template <int P>
  SKEWFLOW_KERNEL Matrix<Scalar, N, P> operator()(const Matrix<Scalar, N, P>& y) const {
    return keep * y + change * y;
  }
};

template <class Lane>
SKEWFLOW_KERNEL Vector<Lane, 3> cross(const Vector<Lane, 3>& a, const Vector<Lane, 3>& b) {
  return {{a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]}};
}

/// The exponential of an X with X^2 = -theta^2 is (1 + cos_minus_one) I + sinc X.
template <class Lane>
struct Turn {
  Lane sinc;
  Lane cos_minus_one;

  SKEWFLOW_KERNEL explicit Turn(const Lane& theta_squared) {
    // Up to an angle of 1/2 these series are exact to rounding, and need no root or division.
    constexpr int terms = is_single<Lane> ? 4 : 7;
    Lane sine_series = 0;
    Lane cosine_series = 0;
    unroll<terms>([&](auto i) {
      constexpr int k = terms - decltype(i)::value;
      constexpr double cosine_term = alternating_inverse_factorial(2 * k);
      sine_series =
          k == terms ? Lane(cosine_term / (2 * k + 1)) : sine_series * theta_squared + Lane(cosine_term / (2 * k + 1));
      cosine_series = k == terms ? Lane(cosine_term) : cosine_series * theta_squared + Lane(cosine_term);
    });
    sinc = 1 + sine_series * theta_squared;
    cos_minus_one = cosine_series * theta_squared;

    const Mask<Lane> wide = theta_squared > Lane(0.25);
    if (any(wide)) {
      const Lane theta = sqrt(theta_squared);
      const SineAndCosine<Lane> half = sincos(Lane(0.5) * theta);
      sinc = select(wide, 2 * half.sine * half.cosine / theta, sinc);
      cos_minus_one = select(wide, -2 * square(half.sine), cos_minus_one);
    }
  }

 private:
  static constexpr SKEWFLOW_KERNEL double alternating_inverse_factorial(int even) {
    return even == 0 ? 1 : -alternating_inverse_factorial(even - 2) / (even * (even - 1));
  }
};

}  // namespace skewflow::kernels
