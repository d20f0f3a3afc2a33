// Covariant Lyapunov vectors by the method of Ginelli and others. On the way forward, each row of the results keeps its
// frame Q and the product R of the triangular factors since the last row. On the way back, the coefficients C of the
// vectors in the frame converge under C <- R^-1 C, and Q C takes the place of Q.
#pragma once

#include "kernels/jobs/frame_norm.hpp"
#include "kernels/jobs/output.hpp"

namespace skewflow::kernels {

/// R = D T, with T unit triangular. Only ratios of the diagonal D matter, and those cannot overflow however long the
/// time, since a later vector grows no faster than an earlier one.
template <class Number, int K>
struct TriangularProduct {
  using Square = Matrix<Number, K, K>;

  Square unit;
  Vector<Number, K> ratio;  ///< Of each entry of D to the one before.
  SKEWFLOW_FIELDS(unit, ratio)

  static SKEWFLOW_KERNEL TriangularProduct identity() { return {Square::identity(), Vector<Number, K>::filled(1)}; }

  /// With the factor r on its left. A column that has collapsed counts as unchanged.
  SKEWFLOW_KERNEL TriangularProduct after(Square r) const {
    repeat<K, false>([&](int i) { r(i, i) = select(r(i, i) == Number(0), Number(1), r(i, i)); });
    Square step = rescaled(r);
    Vector<Number, K> next = ratio;
    repeat<K, false>([&](int i) {
      const Number inverse = 1 / r(i, i);
      repeat_from<K, false>(i, [&](int j) { step(i, j) *= inverse; });
      if (i + 1 < K) next[i + 1] *= r(i + 1, i + 1) * inverse;
    });
    return {step * unit, next};
  }

  /// R^-1 c, with its columns scaled to length 1.
  SKEWFLOW_KERNEL Square undone(const Square& c) const {
    Square x = rescaled(c);
    repeat<K, false>([&](int j) {
      for (int i = j - 1; i >= 0; --i) {
        for (int m = i + 1; m <= j; ++m) x(i, j) -= unit(i, m) * x(m, j);
      }
      normalize_column(x, j);
    });
    return x;
  }

 private:
  /// The upper triangle of D^-1 a D.
  SKEWFLOW_KERNEL Square rescaled(const Square& a) const {
    Square result = Square::filled(0);
    repeat<K, false>([&](int i) {
      Number scale = 1;
      repeat_from<K, false>(i, [&](int j) {
        if (j > i) scale *= ratio[j];
        // The ratio of a column that has collapsed may overflow, and must not spoil the others.
        result(i, j) = finite_or_zero(scale * a(i, j));
      });
    });
    return result;
  }
};

template <class Lane, class Row>
struct CovariantVectors {
  using Number = Wide<Lane>;
  static constexpr int n = Row::orbit::count;
  static constexpr int k = Row::exponents::count;
  using Product = TriangularProduct<Number, k>;

  Product product;   ///< On the way back, its triangle holds the coefficients instead.
  Number rows_left;  ///< On the way back.
  SKEWFLOW_FIELDS(product, rows_left)

  SKEWFLOW_KERNEL void restart(const Mask<Lane>& mask) { assign_where(mask, product, Product::identity()); }

  SKEWFLOW_ROUTINE void follow(const Mask<Lane>& mask, const typename Product::Square& r) {
    assign_where(mask, product, product.after(r));
  }

  SKEWFLOW_ROUTINE void save(const Mask<Lane>& mask, const Number& row, const Matrix<Lane, n, k + 1>& y,
                             const Output<Lane>& output) {
    const Number first = row * Row::width;
    output.write(mask, first + Row::orbit::first, Vector<Number, n>::from_entries([&](int i) { return widen(y[i]); }));
    output.write(mask, first + Row::vectors::first,
                 Matrix<Number, n, k>::from([&](int i, int j) { return widen(y(i, j + 1)); }));
    output.write(mask, first + Row::triangle::first, product.unit);
    output.write(mask, first + Row::ratios::first, product.ratio);
    restart(mask);
  }

  /// After the time beyond the last row, in which the coefficients forget their start.
  SKEWFLOW_ROUTINE void turn_back(const Mask<Lane>& mask, const Moment& rows) {
    product.unit = select(mask, product.undone(Product::Square::identity()), product.unit);
    rows_left = select(mask, Number(rows), rows_left);
  }

  /// Turns the frames of up to `most` rows into vectors, and returns how many.
  SKEWFLOW_ROUTINE int go_back(int most, const Output<Lane>& output) {
    auto& coefficients = product.unit;
    int rows = 0;
    SKEWFLOW_NOT_UNROLLED
    for (; rows < most && any(rows_left > Number(0)); ++rows) {
      const Mask<Lane> mask = rows_left > Number(0);
      rows_left = max(rows_left - 1, Number(0));
      const Number first = rows_left * Row::width;
      auto vectors = output.template read<n, k>(mask, first + Row::vectors::first) * coefficients;
      // The frame is orthonormal in the weighted norm.
      repeat<k, false>([&](int j) { normalize_column(vectors, j); });
      output.write(mask, first + Row::vectors::first, vectors);
      const Product earlier{output.template read<k, k>(mask, first + Row::triangle::first),
                            output.template read<k, 1>(mask, first + Row::ratios::first)};
      coefficients = select(mask, earlier.undone(coefficients), coefficients);
    }
    return rows;
  }
};

}  // namespace skewflow::kernels
