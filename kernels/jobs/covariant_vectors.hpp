// Covariant Lyapunov vectors by the method of Ginelli and others. On the way forward, each row of the results keeps its
// frame Q and the product R of the triangular factors since the last row. On the way back, the coefficients C of the
// vectors in the frame converge under C <- R^-1 C, and Q C takes the place of Q.
#pragma once

#include "kernels/algebra/gram_schmidt.hpp"
#include "kernels/jobs/slice.hpp"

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

  /// With the factor r on its left.
  SKEWFLOW_KERNEL TriangularProduct after(const Square& r) const {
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
      pack(rsqrt(column_norm_squared(x, j)) * column(x, j), x, j * K);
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

/// From column `First` on, a row holds the orbit, the vectors, and the product that only this job reads.
template <class Lane, int N, int K, int First>
struct CovariantVectors {
  using Number = Wide<Lane>;
  using Product = TriangularProduct<Number, K>;
  static constexpr int frame_at = First + N;
  static constexpr int product_at = frame_at + N * K;
  static constexpr int width = product_at + K * K + K;

  Product product;   ///< On the way back, its triangle holds the coefficients instead.
  Number rows_left;  ///< On the way back.
  SKEWFLOW_FIELDS(product, rows_left)

  SKEWFLOW_KERNEL void restart(const Mask<Lane>& mask) {
    Product none = Product::identity();
    assign_where(mask, product, none);
  }

  SKEWFLOW_ROUTINE void follow(const Mask<Lane>& mask, const Matrix<Lane, N, K>& q, const Matrix<Lane, N, K>& before,
                               const Vector<Lane, K>& squared) {
    const auto r = adjoint(q) * before;
    Product next =
        product.after(Product::Square::from([&](int i, int j) { return widen(i == j ? sqrt(squared[i]) : r(i, j)); }));
    assign_where(mask, product, next);
  }

  SKEWFLOW_ROUTINE void save(const Mask<Lane>& mask, const Number& row, const Matrix<Lane, N, K + 1>& y,
                             const Output<Lane>& output) {
    output.write(mask, row * width + First,
                 Vector<Number, N*(K + 1)>::from_entries([&](int e) { return widen(y[e]); }));
    output.write(mask, row * width + product_at, product.unit);
    output.write(mask, row * width + (product_at + K * K), product.ratio);
    restart(mask);
  }

  /// After the time beyond the last row, in which the coefficients forget their start.
  SKEWFLOW_ROUTINE void turn_back(const Mask<Lane>& mask, double rows) {
    product.unit = select(mask, product.undone(Product::Square::identity()), product.unit);
    rows_left = select(mask, Number(rows), rows_left);
  }

  /// Turns the frames of up to `most` rows into vectors, and returns how many.
  SKEWFLOW_ROUTINE int go_back(int most, const Output<Lane>& output) {
    auto& coefficients = product.unit;
    int rows = 0;
#if defined(__CUDA_ARCH__)
// Unrolled, products could fuse across rows, and the bits would depend on where a launch ends.
#pragma unroll 1
#endif
    for (; rows < most && any(rows_left > Number(0)); ++rows) {
      const Mask<Lane> mask = rows_left > Number(0);
      rows_left = max(rows_left - 1, Number(0));
      const Number first = rows_left * width;
      auto vectors = output.template read<N, K>(mask, first + frame_at) * coefficients;
      // The frame is orthonormal in the weighted norm.
      repeat<K, false>(
          [&](int j) { pack(rsqrt(column_norm_squared(vectors, j)) * column(vectors, j), vectors, j * N); });
      output.write(mask, first + frame_at, vectors);
      const Product earlier{output.template read<K, K>(mask, first + product_at),
                            output.template read<K, 1>(mask, first + (product_at + K * K))};
      coefficients = select(mask, earlier.undone(coefficients), coefficients);
    }
    return rows;
  }
};

}  // namespace skewflow::kernels
