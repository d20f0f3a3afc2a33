// Small dense matrices of lanes or of complex lanes.
#pragma once

#include "kernels/algebra/complex.hpp"

namespace skewflow::kernels {

template <class Scalar, int Rows, int Columns>
struct Matrix {
  using Lane = LaneOf<Scalar>;
  static constexpr int rows = Rows;
  static constexpr int columns = Columns;
  static constexpr int size = Rows * Columns;
  static constexpr bool in_registers = size * parts<Scalar> <= register_entries;

  Scalar entry[size > 0 ? size : 1];  ///< Column by column.

  SKEWFLOW_KERNEL Scalar& operator[](int k) { return entry[k]; }
  SKEWFLOW_KERNEL const Scalar& operator[](int k) const { return entry[k]; }
  SKEWFLOW_KERNEL Scalar& operator()(int i, int j) { return entry[j * Rows + i]; }
  SKEWFLOW_KERNEL const Scalar& operator()(int i, int j) const { return entry[j * Rows + i]; }

  /// The matrix whose k-th stored entry is value(k).
  template <class Value>
  static SKEWFLOW_KERNEL Matrix from_entries(Value value) {
    Matrix result;
    repeat<size, in_registers>([&](int k) { result.entry[k] = value(k); });
    return result;
  }

  /// The matrix whose entry (i, j) is value(i, j).
  template <class Value>
  static SKEWFLOW_KERNEL Matrix from(Value value) {
    Matrix result;
    repeat<Columns, in_registers>(
        [&](int j) { repeat<Rows, in_registers>([&](int i) { result(i, j) = value(i, j); }); });
    return result;
  }

  static SKEWFLOW_KERNEL Matrix filled(const Lane& value) {
    return from_entries([&](int) { return Scalar(value); });
  }
  static SKEWFLOW_KERNEL Matrix identity() {
    return from([](int i, int j) { return Scalar(Lane(i == j ? 1 : 0)); });
  }

  friend SKEWFLOW_KERNEL Matrix operator+(const Matrix& a, const Matrix& b) {
    return from_entries([&](int k) { return a[k] + b[k]; });
  }
  friend SKEWFLOW_KERNEL Matrix operator-(const Matrix& a, const Matrix& b) {
    return from_entries([&](int k) { return a[k] - b[k]; });
  }
  friend SKEWFLOW_KERNEL Matrix operator*(const Lane& a, const Matrix& b) {
    return from_entries([&](int k) { return a * b[k]; });
  }
  friend SKEWFLOW_KERNEL Matrix select(const Mask<Lane>& mask, const Matrix& yes, const Matrix& no) {
    return from_entries([&](int k) { return select(mask, yes[k], no[k]); });
  }
};

template <class Scalar, int N>
using Vector = Matrix<Scalar, N, 1>;

/// The sum of a(k) b(k) over k < N.
template <int N, bool Unroll = (N <= register_entries), class A, class B>
SKEWFLOW_KERNEL auto sum_of_products(A a, B b) {
  auto sum = a(0) * b(0);
  repeat_from<N, Unroll>(1, [&](int k) { sum = multiply_add(a(k), b(k), sum); });
  return sum;
}

template <class Scalar, int M, int N, int P>
SKEWFLOW_KERNEL Matrix<Scalar, M, P> operator*(const Matrix<Scalar, M, N>& a, const Matrix<Scalar, N, P>& b) {
  return Matrix<Scalar, M, P>::from(
      [&](int i, int j) { return sum_of_products<N>([&](int k) { return a(i, k); }, [&](int k) { return b(k, j); }); });
}

/// The conjugate transpose.
template <class Scalar, int M, int N>
SKEWFLOW_KERNEL Matrix<Scalar, N, M> adjoint(const Matrix<Scalar, M, N>& a) {
  return Matrix<Scalar, N, M>::from([&](int i, int j) { return conj(a(j, i)); });
}

template <class Scalar, int M, int N>
SKEWFLOW_KERNEL Matrix<Scalar, N, M> transpose(const Matrix<Scalar, M, N>& a) {
  return Matrix<Scalar, N, M>::from([&](int i, int j) { return a(j, i); });
}

template <class Where, class T>
SKEWFLOW_KERNEL void swap_where(const Where& mask, T& a, T& b) {
  const T old_a = a;
  a = select(mask, b, a);
  b = select(mask, old_a, b);
}

/// The squared length of column j.
template <class Scalar, int M, int N>
SKEWFLOW_KERNEL LaneOf<Scalar> column_norm_squared(const Matrix<Scalar, M, N>& a, int j) {
  LaneOf<Scalar> sum = abs_squared(a(0, j));
  repeat_from<M, M <= register_entries>(1, [&](int i) { sum += abs_squared(a(i, j)); });
  return sum;
}

/// The squared Frobenius norm.
template <class Scalar, int M, int N>
SKEWFLOW_KERNEL LaneOf<Scalar> norm_squared(const Matrix<Scalar, M, N>& a) {
  LaneOf<Scalar> sum = column_norm_squared(a, 0);
  repeat_from<N, Matrix<Scalar, M, N>::in_registers>(1, [&](int j) { sum += column_norm_squared(a, j); });
  return sum;
}

/// Whether the first Count entries are finite.
template <int Count, class Lane, int M, int N>
SKEWFLOW_KERNEL Mask<Lane> finite_entries(const Matrix<Lane, M, N>& a) {
  Lane zero_unless_infinite = 0;
  repeat<Count>([&](int k) { zero_unless_infinite += Lane(0) * a[k]; });
  return zero_unless_infinite == Lane(0);
}

/// Reads an M x N matrix out of real storage, from entry `first` on. A complex entry takes two numbers.
template <class Scalar, int M, int N, class Storage>
SKEWFLOW_KERNEL Matrix<Scalar, M, N> unpack(const Storage& storage, int first = 0) {
  return Matrix<Scalar, M, N>::from_entries([&](int k) {
    if constexpr (is_complex<Scalar>) {
      return Scalar(storage[first + 2 * k], storage[first + 2 * k + 1]);
    } else {
      return storage[first + k];
    }
  });
}

template <class Scalar, int M, int N>
SKEWFLOW_KERNEL Vector<Scalar, M> column(const Matrix<Scalar, M, N>& a, int j) {
  return Vector<Scalar, M>::from_entries([&](int i) { return a(i, j); });
}

/// The inverse of unpack.
template <class Scalar, int M, int N, class Storage>
SKEWFLOW_KERNEL void pack(const Matrix<Scalar, M, N>& a, Storage& storage, int first = 0) {
  repeat<M * N, Matrix<Scalar, M, N>::in_registers>([&](int k) {
    if constexpr (is_complex<Scalar>) {
      storage[first + 2 * k] = a[k].re;
      storage[first + 2 * k + 1] = a[k].im;
    } else {
      storage[first + k] = a[k];
    }
  });
}

}  // namespace skewflow::kernels
