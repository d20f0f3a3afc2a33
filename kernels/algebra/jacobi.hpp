#pragma once

#include "kernels/algebra/gram_schmidt.hpp"

namespace skewflow::kernels {

/// Turns `basis` into eigenvectors of the symmetric matrix a, and returns the eigenvalues. Each rotation is the smaller
/// of the two that would do, so from a nearby basis the vectors keep their order and their signs.
template <class Lane, int N>
SKEWFLOW_KERNEL Vector<Lane, N> diagonalize(const Matrix<Lane, N, N>& a, Matrix<Lane, N, N>& basis) {
  constexpr bool small = N <= 3;
  // Rounding in the rotations of a long run would add up.
  orthonormalize(basis);
  Matrix<Lane, N, N> m = adjoint(basis) * (a * basis);
  bool turned = true;
  for (int sweep = 0; sweep < 30 && turned; ++sweep) {
    turned = false;
    repeat<N, small>([&](int p) {
      repeat_from<N, small>(p + 1, [&](int q) {
        const Lane coupling = m(q, p);
        const Mask<Lane> coupled = abs(coupling) > Lane(0.25 * epsilon<Lane>) * (abs(m(p, p)) + abs(m(q, q)));
        if (!any(coupled)) return;
        turned = true;
        const Lane cotangent = Lane(0.5) * (m(q, q) - m(p, p)) / coupling;
        const Lane root = sqrt(1 + square(cotangent));
        const Lane tangent = select(coupled, 1 / (cotangent + select(cotangent < Lane(0), -root, root)), Lane(0));
        const Lane cosine = select(coupled, rsqrt(1 + square(tangent)), Lane(1));
        const Lane sine = tangent * cosine;
        const auto rotate = [&](Lane& x, Lane& y) {
          const Lane old_x = x;
          x = cosine * x - sine * y;
          y = cosine * y + sine * old_x;
        };
        // Only the lower triangle is kept up to date.
        const auto entry = [&](int i, int j) -> Lane& { return i > j ? m(i, j) : m(j, i); };
        repeat<N, small>([&](int k) {
          rotate(basis(k, p), basis(k, q));
          if (k != p && k != q) rotate(entry(k, p), entry(k, q));
        });
        m(p, p) -= tangent * coupling;
        m(q, q) += tangent * coupling;
        m(q, p) = select(coupled, Lane(0), coupling);
      });
    });
  }
  return Vector<Lane, N>::from_entries([&](int k) { return m(k, k); });
}

}  // namespace skewflow::kernels
