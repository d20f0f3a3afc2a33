#pragma once

#include "kernels/algebra/matrix.hpp"

namespace skewflow::kernels {

template <class Lane, int P>
struct Stretch {
  Vector<Lane, P> squared;  ///< The squared diagonal of R.
  /// The largest squared ratio of a column's length to its part that is orthogonal to the earlier columns: the
  /// factor by which cancellation has magnified rounding errors.
  Lane loss_squared;
};

/// Modified Gram-Schmidt: replaces a by the factor Q of a = Q R, where R has a positive diagonal.
template <class Scalar, int N, int P>
SKEWFLOW_KERNEL Stretch<LaneOf<Scalar>, P> orthonormalize(Matrix<Scalar, N, P>& a) {
  using Lane = LaneOf<Scalar>;
  constexpr bool small = Matrix<Scalar, N, P>::in_registers;
  Stretch<Lane, P> stretch{{}, Lane(1)};
  auto removed = Vector<Lane, P>::filled(0);
  repeat<P, small>([&](int k) {
    stretch.squared[k] = column_norm_squared(a, k);
    const Lane inverse_length = rsqrt(stretch.squared[k]);
    const Lane inverse_square = inverse_length * inverse_length;
    stretch.loss_squared = max(1 + removed[k] * inverse_square, stretch.loss_squared);
    // Column k is scaled last, so that these products need not wait for the root.
    repeat_from<P, small>(k + 1, [&](int j) {
      const Scalar overlap = sum_of_products<N>([&](int i) { return conj(a(i, k)); }, [&](int i) { return a(i, j); });
      const Scalar factor = -(inverse_square * overlap);
      repeat<N>([&](int i) { a(i, j) = multiply_add(factor, a(i, k), a(i, j)); });
      removed[j] += abs_squared(inverse_length * overlap);
    });
    repeat<N>([&](int i) { a(i, k) = inverse_length * a(i, k); });
  });
  return stretch;
}

/// Gram-Schmidt without the scaling, so the diagonal of R stays in the columns. Returns Stretch::loss_squared, less 1.
template <class Lane, int N, int P>
SKEWFLOW_KERNEL Lane separate_columns(Matrix<Lane, N, P>& a) {
  Lane loss = 0;
  auto removed = Vector<Lane, P>::filled(0);
  repeat<P>([&](int k) {
    const Lane square = column_norm_squared(a, k);
    const Lane inverse = k + 1 < P ? 1 / square : rough_reciprocal(square);
    if (k > 0) loss = max(removed[k] * inverse, loss);
    repeat_from<P, true>(k + 1, [&](int j) {
      const Lane overlap = sum_of_products<N>([&](int i) { return a(i, k); }, [&](int i) { return a(i, j); });
      repeat<N>([&](int i) { a(i, j) -= inverse * overlap * a(i, k); });
      removed[j] += inverse * overlap * overlap;
    });
  });
  return loss;
}

}  // namespace skewflow::kernels
