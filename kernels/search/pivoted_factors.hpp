#pragma once

#include "kernels/search/rotation.hpp"

namespace skewflow::kernels {

/// Gaussian elimination with complete pivoting, which shows the rank. Rows and columns are scaled first, so that the
/// pivots do not depend on the units.
template <int N>
struct PivotedFactors {
  using Column = Vector<double, N>;

  Matrix<double, N, N> a;
  Column row_scales;
  Column column_scales;
  int rows[N];
  int columns[N];
  int rank;
  double last_pivot;  ///< Of the scaled matrix, whose largest entries are 1.

  SKEWFLOW_OUTLINED void factorize(const Matrix<double, N, N>& matrix, const Column& sizes) {
    constexpr double rounding = 64 * N * epsilon<double>;
    a = matrix;
    equilibrate(sizes);
    for (rank = 0; rank < N; ++rank) {
      const int k = rank;
      bring_pivot_to(k);
      last_pivot = abs(a(k, k));
      if (!(last_pivot > rounding)) return;
      for (int i = k + 1; i < N; ++i) a(i, k) /= a(k, k);
      for (int j = k + 1; j < N; ++j) {
        for (int i = k + 1; i < N && a(k, j) != 0; ++i) a(i, j) -= a(i, k) * a(k, j);
      }
    }
  }

  /// Beyond the rank, equations are ignored and unknowns are 0.
  SKEWFLOW_OUTLINED Column solve(const Column& b) const {
    Column x = Column::filled(0);
    for (int i = 0; i < rank; ++i) {
      x[i] = row_scales[rows[i]] * b[rows[i]];
      for (int j = 0; j < i; ++j) x[i] -= a(i, j) * x[j];
    }
    return substitute_back(x, rank);
  }

  /// The direction that the matrix shrinks most.
  SKEWFLOW_KERNEL Column null_direction() const {
    Column x = Column::filled(0);
    x[N - 1] = 1;
    return substitute_back(x, rank < N ? rank : N - 1);
  }

 private:
  SKEWFLOW_KERNEL void equilibrate(const Column& sizes) {
    const auto inverse = [](double largest) { return largest > square(tiny<double>) ? 1 / largest : 1; };
    for (int i = 0; i < N; ++i) {
      rows[i] = columns[i] = i;
      row_scales[i] = inverse(max_over<N, false>(0.0, [&](int j) { return abs(a(i, j)) * sizes[j]; }));
    }
    for (int j = 0; j < N; ++j) {
      column_scales[j] =
          sizes[j] * inverse(max_over<N, false>(0.0, [&](int i) { return row_scales[i] * abs(a(i, j)) * sizes[j]; }));
      for (int i = 0; i < N; ++i) a(i, j) = row_scales[i] * a(i, j) * column_scales[j];
    }
  }

  SKEWFLOW_KERNEL void bring_pivot_to(int k) {
    int row = k;
    int column = k;
    for (int j = k; j < N; ++j) {
      for (int i = k; i < N; ++i) {
        if (!(abs(a(i, j)) > abs(a(row, column)))) continue;
        row = i;
        column = j;
      }
    }
    const auto exchange = [](auto& x, auto& y) {
      const auto old = x;
      x = y;
      y = old;
    };
    for (int j = 0; j < N; ++j) exchange(a(k, j), a(row, j));
    for (int i = 0; i < N; ++i) exchange(a(i, k), a(i, column));
    exchange(rows[k], rows[row]);
    exchange(columns[k], columns[column]);
  }

  SKEWFLOW_KERNEL Column substitute_back(Column x, int count) const {
    for (int i = count - 1; i >= 0; --i) {
      for (int j = i + 1; j < N; ++j) x[i] -= a(i, j) * x[j];
      x[i] /= a(i, i);
    }
    Column result;
    for (int j = 0; j < N; ++j) result[columns[j]] = column_scales[columns[j]] * x[j];
    return result;
  }
};

}  // namespace skewflow::kernels
