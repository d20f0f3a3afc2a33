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

struct NoCollapse {};

/// A column becomes zero if it is zero already, or has a greater squared loss than this.
template <class Lane>
struct Collapse {
  Lane loss_squared;

  SKEWFLOW_KERNEL void judge(const Lane& removed, Lane& squared, Lane& inverse_length) const {
    const Mask<Lane> gone = squared == Lane(0) || removed > loss_squared * squared;
    inverse_length = select(gone, Lane(0), inverse_length);
    squared = select(gone, Lane(1), squared);
  }
};

/// Takes a multiple of column k out of each later column, so that they are orthogonal to it. Among cooperating
/// threads, a long column goes to a warp and a short one to a thread.
template <class Scalar, int N, int P, class Lane>
SKEWFLOW_KERNEL void remove_from_later(Matrix<Scalar, N, P>& a, int k, const Lane& inverse_length,
                                       Vector<Lane, P>& removed) {
  constexpr int width = cooperating_threads >= 32 && N > 32 ? 32 : 1;
  const auto remove = [&](int j, int part) {
    const auto each_row = [&](auto body) {
      if constexpr (cooperates) {
        for (int i = part; i < N; i += width) body(i);
      } else {
        repeat<N>(body);
      }
    };
    Scalar overlap(Lane(-0.0));
    each_row([&](int i) { overlap = multiply_add(conj(a(i, k)), a(i, j), overlap); });
    if constexpr (is_complex<Scalar>) {
      overlap = {tile_sum<width>(overlap.re), tile_sum<width>(overlap.im)};
    } else {
      overlap = tile_sum<width>(overlap);
    }
    const Scalar factor = -(square(inverse_length) * overlap);
    each_row([&](int i) { a(i, j) = multiply_add(factor, a(i, k), a(i, j)); });
    if (part == 0) removed[j] += abs_squared(inverse_length * overlap);
  };
  if constexpr (cooperates) {
    spread((P - 1 - k) * width, [&](int task) { remove(k + 1 + task / width, task % width); });
  } else {
    repeat_from<P, Matrix<Scalar, N, P>::in_registers>(k + 1, [&](int j) { remove(j, 0); });
  }
}

/// Modified Gram-Schmidt: replaces a by the factor Q of a = Q R, where R has a positive diagonal. A column that
/// collapses reports the stretch 1.
template <class Scalar, int N, int P, class Rule = NoCollapse>
SKEWFLOW_KERNEL Stretch<LaneOf<Scalar>, P> orthonormalize(Matrix<Scalar, N, P>& a,
                                                          [[maybe_unused]] const Rule& collapse = {}) {
  using Lane = LaneOf<Scalar>;
  constexpr bool small = Matrix<Scalar, N, P>::in_registers;
  Stretch<Lane, P> stretch{{}, Lane(1)};
  auto removed = Vector<Lane, P>::filled(0);
  repeat<P, small>([&](int k) {
    Lane squared = column_norm_squared(a, k);
    Lane inverse_length = rsqrt(squared);
    if constexpr (!same_type<Rule, NoCollapse>) collapse.judge(removed[k], squared, inverse_length);
    stretch.loss_squared = max(1 + removed[k] * square(inverse_length), stretch.loss_squared);
    in_one_thread([&] { stretch.squared[k] = squared; });
    // Column k is scaled last, so that these products need not wait for the root.
    remove_from_later(a, k, inverse_length, removed);
    spread<N>([&](int i) { a(i, k) = inverse_length * a(i, k); });
  });
  return stretch;
}

/// Gram-Schmidt without the scaling, so the diagonal of R stays in the columns. The inner product weighs row i by
/// metric[i]. Returns Stretch::loss_squared, less 1.
template <class Lane, int N, int P>
SKEWFLOW_KERNEL Lane separate_columns(Matrix<Lane, N, P>& a,
                                      const Vector<Lane, N>& metric = Vector<Lane, N>::filled(1)) {
  Lane loss = 0;
  auto removed = Vector<Lane, P>::filled(0);
  repeat<P>([&](int k) {
    const auto dual = Vector<Lane, N>::from_entries([&](int i) { return metric[i] * a(i, k); });
    const auto product_with = [&](int j) {
      return sum_of_products<N>([&](int i) { return dual[i]; }, [&](int i) { return a(i, j); });
    };
    const Lane inverse = k + 1 < P ? 1 / product_with(k) : rough_reciprocal(product_with(k));
    if (k > 0) loss = max(removed[k] * inverse, loss);
    repeat_from<P, true>(k + 1, [&](int j) {
      const Lane overlap = product_with(j);
      repeat<N>([&](int i) { a(i, j) -= inverse * overlap * a(i, k); });
      removed[j] += inverse * overlap * overlap;
    });
  });
  return loss;
}

}  // namespace skewflow::kernels
