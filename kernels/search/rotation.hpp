// The files of this folder work on one member, in double precision, and branch freely. They use no library, since a
// CUDA thread runs them too.
#pragma once

#include "kernels/algebra/matrix.hpp"
#include "kernels/random.hpp"

namespace skewflow::kernels {

/// Within a factor of 1.5 of the modulus, and without its overflow.
SKEWFLOW_KERNEL double magnitude(double x) { return abs(x); }
SKEWFLOW_KERNEL double magnitude(const Complex<double>& z) { return abs(z.re) + abs(z.im); }

SKEWFLOW_KERNEL double modulus(const Complex<double>& z) {
  const double size = magnitude(z);
  return size > square(tiny<double>) ? size * sqrt(abs_squared((1 / size) * z)) : size;
}

/// Entry k of a fixed direction that lies in no special subspace, between -1 and 1. Each pattern gives another.
SKEWFLOW_KERNEL double generic(long long pattern, int k) {
  return 2 * unit_interval(split_mix(split_mix(1, pattern), k + 1)) - 1;
}

/// Givens's rotation, which takes (a, b) to (r, 0).
template <class Scalar>
struct Rotation {
  Scalar c = Scalar(1.0);
  Scalar s = Scalar(0.0);

  Rotation() = default;
  SKEWFLOW_KERNEL Rotation(const Scalar& a, const Scalar& b) {
    if (magnitude(b) < square(tiny<double>)) return;
    const double scale = 1 / max(magnitude(a), magnitude(b));
    const double inverse = scale * rsqrt(abs_squared(scale * a) + abs_squared(scale * b));
    c = inverse * a;
    s = inverse * b;
  }

  /// From the left, on the columns from `first` to before `end`.
  template <int M, int N>
  SKEWFLOW_KERNEL void turn_rows(Matrix<Scalar, M, N>& a, int p, int q, int first = 0, int end = N) const {
    for (int j = first; j < end; ++j) {
      const Scalar x = a(p, j);
      a(p, j) = conj(c) * x + conj(s) * a(q, j);
      a(q, j) = c * a(q, j) - s * x;
    }
  }

  /// Its inverse, from the right.
  template <int M, int N>
  SKEWFLOW_KERNEL void turn_columns(Matrix<Scalar, M, N>& a, int p, int q, int first = 0, int end = M) const {
    for (int i = first; i < end; ++i) {
      const Scalar x = a(i, p);
      a(i, p) = x * c + a(i, q) * s;
      a(i, q) = a(i, q) * conj(c) - x * conj(s);
    }
  }
};

/// Makes the first `Columns` columns upper triangular, and calls turned(rotation, p, q) for each rotation of two rows.
/// Rows that fall in size by any factors each keep their own digits.
template <int Columns, class Scalar, int M, int N, class Turned>
SKEWFLOW_KERNEL void triangulate(Matrix<Scalar, M, N>& a, Turned turned) {
  for (int p = 0; p < Columns; ++p) {
    for (int q = p + 1; q < M; ++q) {
      if (magnitude(a(q, p)) == 0) continue;
      const Rotation<Scalar> rotation(a(p, p), a(q, p));
      rotation.turn_rows(a, p, q, p);
      a(q, p) = Scalar(0.0);
      turned(rotation, p, q);
    }
  }
}

/// Replaces a by the R of a = Q R, and returns Q.
template <class Scalar, int N>
SKEWFLOW_OUTLINED Matrix<Scalar, N, N> split_off_rotation(Matrix<Scalar, N, N>& a) {
  auto q = Matrix<Scalar, N, N>::identity();
  triangulate<N>(a, [&](const Rotation<Scalar>& rotation, int i, int j) { rotation.turn_columns(q, i, j); });
  return q;
}

}  // namespace skewflow::kernels
