// Small dense matrices of lanes or of complex lanes.
#pragma once

#include "kernels/algebra/complex.hpp"
#include "kernels/lane/workspace.hpp"

namespace skewflow::kernels {

template <class Scalar, int Rows, int Columns>
struct Matrix {
  using Lane = LaneOf<Scalar>;
  static constexpr int rows = Rows;
  static constexpr int columns = Columns;
  static constexpr int size = Rows * Columns;
  static constexpr bool in_registers = !cooperates && size * parts<Scalar> <= register_entries;

  /// Column by column.
  Either<cooperates && (size > 0), SharedArray<Scalar, size>, Scalar[(size > 0 ? size : 1)]> entry;

  SKEWFLOW_KERNEL Scalar& operator[](int k) { return entry[k]; }
  SKEWFLOW_KERNEL const Scalar& operator[](int k) const { return entry[k]; }
  SKEWFLOW_KERNEL Scalar& operator()(int i, int j) { return entry[j * Rows + i]; }
  SKEWFLOW_KERNEL const Scalar& operator()(int i, int j) const { return entry[j * Rows + i]; }

  /// The matrix whose k-th stored entry is value(k).
  template <class Value>
  static SKEWFLOW_KERNEL Matrix from_entries(Value value) {
    Matrix result;
    spread<size, in_registers>([&](int k) { result.entry[k] = value(k); });
    return result;
  }

  /// The matrix whose entry (i, j) is value(i, j).
  template <class Value>
  static SKEWFLOW_KERNEL Matrix from(Value value) {
    Matrix result;
    if constexpr (cooperates) {
      spread<size>([&](int k) { result[k] = value(k % Rows, k / Rows); });
    } else {
      repeat<Columns, in_registers>(
          [&](int j) { repeat<Rows, in_registers>([&](int i) { result(i, j) = value(i, j); }); });
    }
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
template <int N, bool Unroll = (N <= (cooperates ? 8 : register_entries)), class A, class B>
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

/// The sum of term(k) over k < N, which cooperating threads share out.
template <int N, bool Unroll = (N <= register_entries), class Term>
SKEWFLOW_KERNEL auto sum_over(Term term) {
  // Adding to minus zero changes no number, so the first addition costs nothing.
  decltype(term(0)) sum = -0.0;
  spread<N, Unroll>([&](int k) { sum += term(k); });
  return thread_sum(sum);
}

/// The greatest of `least` and term(k) over k < N. Terms that are NaN do not count.
template <int N, bool Unroll = (N <= register_entries), class Lane, class Term>
SKEWFLOW_KERNEL Lane max_over(Lane least, Term term) {
  spread<N, Unroll>([&](int k) { least = max(term(k), least); });
  return thread_max(least);
}

/// The squared length of column j.
template <class Scalar, int M, int N>
SKEWFLOW_KERNEL LaneOf<Scalar> column_norm_squared(const Matrix<Scalar, M, N>& a, int j) {
  return sum_over<M>([&](int i) { return abs_squared(a(i, j)); });
}

/// The squared Frobenius norm.
template <class Scalar, int M, int N>
SKEWFLOW_KERNEL LaneOf<Scalar> norm_squared(const Matrix<Scalar, M, N>& a) {
  if constexpr (cooperates) {
    return sum_over<M * N>([&](int k) { return abs_squared(a[k]); });
  } else {
    return sum_over<N, Matrix<Scalar, M, N>::in_registers>([&](int j) { return column_norm_squared(a, j); });
  }
}

/// Whether the first Count entries are finite.
template <int Count, class Lane, int M, int N>
SKEWFLOW_KERNEL Mask<Lane> finite_entries(const Matrix<Lane, M, N>& a) {
  return sum_over<Count>([&](int k) { return Lane(0) * a[k]; }) == Lane(0);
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
  spread<M * N, Matrix<Scalar, M, N>::in_registers>([&](int k) {
    if constexpr (is_complex<Scalar>) {
      storage[first + 2 * k] = a[k].re;
      storage[first + 2 * k + 1] = a[k].im;
    } else {
      storage[first + k] = a[k];
    }
  });
}

}  // namespace skewflow::kernels
