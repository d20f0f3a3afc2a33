// The polynomial through N values at Chebyshev's extreme points, in powers of a phase from -1 to 1.
#pragma once

#include "kernels/algebra/matrix.hpp"

namespace skewflow::kernels {

template <int N>
struct Interpolant {
  /// Halfway between the two nodes nearest the middle, or a node and the middle, where the error is largest.
  static constexpr double probe = N % 2 == 0 ? 0.03 : 1.5 / N;

  /// Ascending. A single one lies in the middle.
  static constexpr SKEWFLOW_KERNEL double node(int j) {
    if (N == 1 || j == 0 || j == N - 1) return N == 1 ? 0 : j == 0 ? -1 : 1;
    const double angle = 1.5707963267948966 * (2 * j - (N - 1)) / (N - 1);
    double sum = 0;
    double term = angle;
    for (int k = 1; k < 12; ++k) {
      sum += term;
      term *= -angle * angle / (2 * k * (2 * k + 1));
    }
    return sum;
  }

  /// For an index that is no constant. N stands for the probe.
  static SKEWFLOW_KERNEL double place(int j) { return from_table(j, typename CountTo<N>::Type{}); }

  template <class Number>
  static SKEWFLOW_KERNEL Vector<Number, N> through(const Vector<Number, N>& values) {
    // The nodes are symmetric, so even powers need only sums, and odd ones only differences. Leaving out a value from
    // the middle keeps a large offset from costing digits.
    constexpr int pairs = N / 2;
    const Number offset = N % 2 == 1 ? values[pairs] : Number(0.5) * (values[pairs] + values[N - 1 - pairs]);
    Vector<Number, N> c = Vector<Number, N>::filled(-0.0);
    unroll<pairs>([&](auto j) {
      const Number sum = (values[j] - offset) + (values[N - 1 - j] - offset);
      const Number difference = values[j] - values[N - 1 - j];
      unroll<N>([&](auto k) {
        constexpr double weight = lagrange(decltype(j)::value, decltype(k)::value);
        c[k] += Number(weight) * (k % 2 == 0 ? sum : difference);
      });
    });
    c[0] += offset;
    return c;
  }

  template <class Coefficients, class Number>
  static SKEWFLOW_KERNEL Number at(const Coefficients& c, const Number& s) {
    Number sum = c[N - 1];
    repeat<N - 1>([&](int k) { sum = sum * s + c[N - 2 - k]; });
    return sum;
  }

 private:
  template <int... J>
  static SKEWFLOW_KERNEL double from_table(int j, Indices<J...> /*nodes*/) {
    static constexpr double table[] = {node(J)..., probe};
    return table[j];
  }

  /// The coefficient of that power in the polynomial that is 1 at node j, and 0 at the others.
  static constexpr SKEWFLOW_KERNEL double lagrange(int j, int power) {
    double c[N + 1] = {1};
    for (int i = 0; i < N; ++i) {
      for (int k = N; k >= 0 && i != j; --k) c[k] = ((k > 0 ? c[k - 1] : 0) - node(i) * c[k]) / (node(j) - node(i));
    }
    return c[power];
  }
};

}  // namespace skewflow::kernels
