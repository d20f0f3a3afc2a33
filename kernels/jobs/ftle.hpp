// Finite-time Lyapunov exponents: the logarithms of the singular values of the flow map, over the time (Haller,
// "Lagrangian coherent structures"). The diagonal of R gives other numbers, unless the time is long.
#pragma once

#include "kernels/jobs/flow_map.hpp"

namespace skewflow::kernels {

/// Turns rows into each other until they are orthogonal (Hestenes). Row i is exp(logarithms[i]) times that of the
/// matrix, and keeps its own digits however small that is.
template <class Number, int N>
SKEWFLOW_KERNEL void orthogonalize_rows(const Mask<Number>& mask, Matrix<Number, N, N>& rows,
                                        const Vector<Number, N>& logarithms) {
  constexpr int most_sweeps = 30;  // They converge quadratically.
  constexpr double orthogonal = 4 * N * epsilon<double>;
  constexpr bool small = N <= 3;
  const auto product = [&](int p, int q) {
    return sum_of_products<N>([&](int k) { return rows(p, k); }, [&](int k) { return rows(q, k); });
  };
  bool turned = true;
  for (int sweep = 0; sweep < most_sweeps && turned; ++sweep) {
    turned = false;
    repeat<N, small>([&](int p) {
      repeat_from<N, small>(p + 1, [&](int q) {
        const Number overlap = product(p, q);
        const Mask<Number> coupled = mask && square(overlap) > square(orthogonal) * product(p, p) * product(q, q);
        if (!any(coupled)) return;
        turned = true;
        // The squared scales of the two rows, against the larger.
        const Number smaller = exp(-2 * abs(logarithms[p] - logarithms[q]));
        const Number of_p = select(logarithms[p] < logarithms[q], smaller, Number(1));
        const Number of_q = select(logarithms[p] < logarithms[q], Number(1), smaller);
        const Number gap = of_p * product(p, p) - of_q * product(q, q);
        const Number root = sqrt(square(gap) + 4 * smaller * square(overlap));
        const Number turn = 2 * overlap / (gap + select(gap < Number(0), -root, root));
        const Number cosine = rsqrt(1 + smaller * square(turn));
        repeat<N, small>([&](int k) {
          const Number first = rows(p, k);
          rows(p, k) = select(coupled, cosine * (first + turn * of_q * rows(q, k)), first);
          rows(q, k) = select(coupled, cosine * (rows(q, k) - turn * of_p * first), rows(q, k));
        });
      });
    });
  }
}

template <class Row>
struct SingularValues {
  static constexpr int width = Row::width;

  template <class Number, int N>
  static SKEWFLOW_KERNEL Vector<Number, width> row(const Schedule& /*schedule*/, const Mask<Number>& mask,
                                                   const Number& time, const Matrix<Number, N, N>& last,
                                                   FactorProduct<Number, N> product,
                                                   const Matrix<Number, N, N>& inverse_of_first) {
    product.multiply(mask, euclidean_factor(last));
    Matrix<Number, N, N> rows = product.rows() * inverse_of_first;
    orthogonalize_rows(mask, rows, product.logarithms);
    const Matrix<Number, N, N> columns = transpose(rows);
    auto rates = Vector<Number, N>::from_entries(
        [&](int i) { return (product.logarithms[i] + 0.5 * log(column_norm_squared(columns, i))) / time; });
    repeat<N, N <= 3>([&](int p) {
      repeat_from<N, N <= 3>(p + 1, [&](int q) { swap_where(rates[q] > rates[p], rates[p], rates[q]); });
    });
    Vector<Number, width> row;
    Row::exponents::put(row, rates);
    return row;
  }

 private:
  /// R of the last frame, which is orthonormal only in the norm of the weights.
  template <class Number, int N>
  static SKEWFLOW_KERNEL Matrix<Number, N, N> euclidean_factor(const Matrix<Number, N, N>& frame) {
    using Square = Matrix<Number, N, N>;
    const Square gram = transpose(frame) * frame;
    const Mask<Number> differs = norm_squared(gram - Square::identity()) > Number(square(16 * N * epsilon<double>));
    if (!any(differs)) return Square::identity();
    Square q = frame;
    const auto logarithms = orthonormalize_thoroughly<PlainFrame<Square>>(q);
    const Square r = transpose(q) * frame;
    return select(differs, Square::from([&](int i, int j) {
                    return i > j ? Number(0) : i < j ? r(i, j) : exp(logarithms[i]);
                  }),
                  Square::identity());
  }

  template <class Square>
  struct PlainFrame {
    using Frame = Square;
    using Lane = typename Square::Lane;
    static SKEWFLOW_KERNEL auto orthonormalized(Frame& frame, const auto& collapse) {
      return orthonormalize(frame, collapse);
    }
  };
};

}  // namespace skewflow::kernels
