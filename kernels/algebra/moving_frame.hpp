// The motion of U in Y = U R, where Y' = A Y and U has orthonormal columns (Dieci, Russell and Van Vleck).
#pragma once

#include "kernels/algebra/gram_schmidt.hpp"

namespace skewflow::kernels {

/// U' = S U, where S = V U* - U V* is skew for every U, orthonormal or not. Gauss methods need that of their stages.
template <class Scalar, int N, int P>
struct FrameMotion {
  using Lane = LaneOf<Scalar>;

  Matrix<Scalar, N, P> v;  ///< A U - U B + U K / 2, where K is the skew matrix with the lower triangle of B = U* A U.
  Vector<Lane, P> growth;  ///< Of the logarithms of the diagonal of R.

  SKEWFLOW_KERNEL FrameMotion(const Matrix<Scalar, N, P>& u, const Matrix<Scalar, N, P>& a_u) {
    const Matrix<Scalar, P, P> b = adjoint(u) * a_u;
    const auto k = Matrix<Scalar, P, P>::from([&](int i, int j) {
      return i > j ? b(i, j) : i < j ? -conj(b(j, i)) : Lane(0.5) * (b(i, i) - conj(b(i, i)));
    });
    v = a_u + u * (Lane(0.5) * k - b);
    growth = Vector<Lane, P>::from_entries([&](int i) { return real(b(i, i)); });
  }

  SKEWFLOW_KERNEL Matrix<Scalar, N, N> generator(const Matrix<Scalar, N, P>& u) const {
    const Matrix<Scalar, N, N> half = v * adjoint(u);
    return half - adjoint(half);
  }

  /// S U, without forming S.
  SKEWFLOW_KERNEL Matrix<Scalar, N, P> velocity(const Matrix<Scalar, N, P>& u) const {
    return v * (adjoint(u) * u) - u * (adjoint(v) * u);
  }
};

/// The Frobenius norm of I - U* U.
template <class Scalar, int N, int P>
SKEWFLOW_ROUTINE LaneOf<Scalar> defect(const Matrix<Scalar, N, P>& u) {
  return sqrt(norm_squared(Matrix<Scalar, P, P>::identity() - adjoint(u) * u));
}

}  // namespace skewflow::kernels
