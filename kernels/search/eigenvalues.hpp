// Eigenvalues of a general matrix, by the shifted QR iteration (Golub and Van Loan, "Matrix computations").
#pragma once

#include "kernels/search/rotation.hpp"

namespace skewflow::kernels {

template <int N>
using Eigenvalues = Vector<Complex<double>, N>;

/// Works on the square block from `first` to before `end`.
template <int N>
class QrIteration {
 public:
  using Number = Complex<double>;

  Matrix<Number, N, N>& a;
  int first;
  int end;

  /// They are NaN if an entry is not finite.
  SKEWFLOW_OUTLINED void solve(Eigenvalues<N>& values) {
    balance();
    double size = 0;
    each([&](int i, int j) { size = maximum(size, magnitude(a(i, j))); });
    for (int i = first; i < end; ++i)
      values[i] = Number(is_finite(size) ? 0 : not_a_number<double>(), is_finite(size) ? 0 : not_a_number<double>());
    if (!(is_finite(size) && size > square(tiny<double>))) return;
    each([&](int i, int j) { a(i, j) = (1 / size) * a(i, j); });
    make_hessenberg();
    for (int last = end - 1, sweeps = 0; last >= first;) {
      int top = last;
      while (top > first && !is_negligible(top, sweeps)) --top;
      if (last - top > 1) {
        sweep(top, last, shift(last, ++sweeps));
        continue;
      }
      const Pair found = top < last ? pair_at(top) : Pair{a(top, top), a(top, top)};
      values[top] = size * found.larger;
      values[last] = size * found.smaller;
      last = top - 1;
      sweeps = 0;
    }
  }

 private:
  struct Pair {
    Number larger;
    Number smaller;
  };

  template <class Body>
  SKEWFLOW_KERNEL void each(Body body) const {
    for (int j = first; j < end; ++j) {
      for (int i = first; i < end; ++i) body(i, j);
    }
  }

  /// Osborne's scaling, after which the errors do not depend on the variables' units.
  SKEWFLOW_KERNEL void balance() {
    constexpr int most_sweeps = 40;
    bool changed = true;
    for (int sweep = 0; sweep < most_sweeps && changed; ++sweep) {
      changed = false;
      for (int k = first; k < end; ++k) {
        // With the diagonal, a coupling that goes only one way shrinks until it does no harm.
        double row = 0;
        double column = 0;
        for (int i = first; i < end; ++i) {
          row += magnitude(a(k, i));
          column += magnitude(a(i, k));
        }
        const double factor = sqrt(row / column);
        if (!(is_finite(factor) && factor > 0 && max(factor, 1 / factor) > 2)) continue;
        changed = true;
        for (int i = first; i < end; ++i) {
          if (i == k) continue;
          a(k, i) = (1 / factor) * a(k, i);
          a(i, k) = factor * a(i, k);
        }
      }
    }
  }

  SKEWFLOW_KERNEL void make_hessenberg() {
    for (int j = first; j < end - 2; ++j) {
      for (int i = j + 2; i < end; ++i) {
        const Rotation<Number> rotation(a(j + 1, j), a(i, j));
        rotation.turn_rows(a, j + 1, i, j, end);
        rotation.turn_columns(a, j + 1, i, first, end);
        a(i, j) = Number(0.0);
      }
    }
  }

  /// Of the entry to the left of a(k, k). Where the sweeps are slow, as at a multiple zero, it counts against the whole
  /// matrix, and ever more leniently, so that they end.
  SKEWFLOW_KERNEL bool is_negligible(int k, int sweeps) const {
    constexpr int patience = 30;
    const double size =
        sweeps < patience ? magnitude(a(k, k)) + magnitude(a(k - 1, k - 1)) : exp(0.1 * (sweeps - patience));
    return magnitude(a(k, k - 1)) <= epsilon<double> * size + square(tiny<double>);
  }

  static SKEWFLOW_KERNEL Number root_of(const Number& z) {
    const double half = sqrt(0.5 * (modulus(z) + abs(z.re)));
    const double other = half > 0 ? 0.5 * z.im / half : 0;
    return z.re >= 0 ? Number(half, other) : Number(other, half);
  }

  /// The eigenvalues of the 2 x 2 block from a(k, k) on.
  SKEWFLOW_KERNEL Pair pair_at(int k) const {
    const Number mean = 0.5 * (a(k, k) + a(k + 1, k + 1));
    const Number half_gap = 0.5 * (a(k, k) - a(k + 1, k + 1));
    const Number coupling = a(k, k + 1) * a(k + 1, k);
    Number root = root_of(half_gap * half_gap + coupling);
    if (real(conj(mean) * root) < 0) root = -root;
    const Number larger = mean + root;
    // Where the difference cancels, the determinant has the digits.
    const bool cancels = 4 * abs_squared(mean - root) < abs_squared(larger) &&
                         abs_squared(larger) > epsilon<double> * magnitude(coupling);
    return {larger, cancels ? (a(k, k) * a(k + 1, k + 1) - coupling) * reciprocal(larger) : mean - root};
  }

  /// Wilkinson's. Now and then another breaks the cycle that a symmetric matrix, such as a permutation, can be in.
  SKEWFLOW_KERNEL Number shift(int last, int sweeps) const {
    if (sweeps % 10 == 0)
      return a(last, last) + magnitude(a(last, last - 1)) * Number(generic(sweeps, 0), generic(sweeps, 1));
    const Pair near = pair_at(last - 1);
    return magnitude(near.larger - a(last, last)) < magnitude(near.smaller - a(last, last)) ? near.larger
                                                                                            : near.smaller;
  }

  SKEWFLOW_KERNEL void sweep(int top, int last, const Number& shift) {
    for (int k = top; k < last; ++k) {
      const Rotation<Number> rotation(k == top ? a(k, k) - shift : a(k, k - 1), a(k + 1, k == top ? k : k - 1));
      rotation.turn_rows(a, k, k + 1, k == top ? k : k - 1, last + 1);
      rotation.turn_columns(a, k, k + 1, top, (k + 2 < last ? k + 2 : last) + 1);
      if (k > top) a(k + 1, k - 1) = Number(0.0);
    }
  }
};

/// Those of a real matrix are real or come in conjugate pairs, but complex arithmetic gives that only to rounding.
template <int N>
SKEWFLOW_KERNEL void pair_conjugates(Eigenvalues<N>& values) {
  for (int k = 0; k < N; ++k) {
    int partner = k;
    for (int j = k + 1; j < N; ++j) {
      if (magnitude(values[j] - conj(values[k])) < magnitude(values[partner] - conj(values[k]))) partner = j;
    }
    const Complex<double> mean = 0.5 * (values[k] + conj(values[partner]));
    values[k] = mean;
    if (partner == k) continue;
    values[partner] = values[++k];
    values[k] = conj(mean);
  }
}

template <int N>
SKEWFLOW_KERNEL Eigenvalues<N> eigenvalues_of(const Matrix<double, N, N>& real_matrix) {
  auto a = Matrix<Complex<double>, N, N>::from_entries([&](int k) { return Complex<double>(real_matrix[k]); });
  Eigenvalues<N> values;
  QrIteration<N>{a, 0, N}.solve(values);
  pair_conjugates(values);
  return values;
}

/// Those of G T, where T is upper triangular with rows that fall in size by any factors. The product would lose the
/// small ones. So the periodic QR iteration goes on with the factors, until G falls into blocks whose rows of T are
/// alike in size (Lust, "Improved numerical Floquet multipliers").
template <class Scalar, int N>
SKEWFLOW_OUTLINED Eigenvalues<N> eigenvalues_of_product(Matrix<Scalar, N, N> g, Matrix<Scalar, N, N> t) {
  constexpr double alike = 1e3;
  constexpr int most_rounds = 200;  // They part eigenvalues whose moduli differ by a fifth.
  const auto end_of_block = [&](int first) {
    int end = first + 1;
    for (int j = first; j < end; ++j) {
      for (int i = end; i < N; ++i) end = magnitude(g(i, j)) <= epsilon<double> ? end : i + 1;
    }
    return end;
  };
  const auto has_wide_block = [&] {
    for (int first = 0, end = 0; first < N; first = end) {
      double low = infinity<double>();
      double high = 0;
      end = end_of_block(first);
      for (int i = first; i < end; ++i) {
        low = min(low, magnitude(t(i, i)));
        high = max(high, magnitude(t(i, i)));
      }
      if (high > alike * low) return true;
    }
    return false;
  };
  for (int round = 0; round < most_rounds && has_wide_block(); ++round) {
    t = t * g;
    g = split_off_rotation(t);
  }
  Matrix<Complex<double>, N, N> a;
  Eigenvalues<N> values;
  for (int first = 0, end = 0; first < N; first = end) {
    end = end_of_block(first);
    for (int j = first; j < end; ++j) {
      for (int i = first; i < end; ++i) {
        Scalar sum = Scalar(0.0);
        for (int k = first; k <= j; ++k) sum = multiply_add(g(i, k), t(k, j), sum);
        a(i, j) = Complex<double>(sum);
      }
    }
    QrIteration<N>{a, first, end}.solve(values);
  }
  if constexpr (!is_complex<Scalar>) pair_conjugates(values);
  return values;
}

/// By falling growth(z). Where that differs by no more than `tie` in either, by falling turn(z), and then imaginary
/// part.
template <int N, class Growth, class Turn>
SKEWFLOW_KERNEL void sort_least_stable_first(Eigenvalues<N>& values, double tie, Growth growth, Turn turn) {
  const auto precedes = [&](const Complex<double>& a, const Complex<double>& b) {
    if (abs(growth(a) - growth(b)) > tie * min(magnitude(a), magnitude(b))) return growth(a) > growth(b);
    return turn(a) != turn(b) ? turn(a) > turn(b) : a.im > b.im;
  };
  for (int k = 1; k < N; ++k) {
    for (int j = k; j > 0 && precedes(values[j], values[j - 1]); --j) swap_where(true, values[j], values[j - 1]);
  }
}

/// The position of the one that is nearest to z.
template <int N>
SKEWFLOW_KERNEL int nearest_to(const Complex<double>& z, const Eigenvalues<N>& values) {
  int nearest = 0;
  for (int k = 1; k < N; ++k) nearest = magnitude(values[k] - z) < magnitude(values[nearest] - z) ? k : nearest;
  return nearest;
}

/// Whether an eigenvalue that lies so far beyond the border of stability does so for certain. `disturbed` are those of
/// a matrix that differs by its errors. They show how far a multiple one can move, which is the root of those.
template <int N>
SKEWFLOW_KERNEL bool is_beyond_doubt(double excess, const Complex<double>& z, const Eigenvalues<N>& disturbed) {
  constexpr double margin = 4;  // The true errors may have a worse direction.
  return excess > margin * magnitude(disturbed[nearest_to(z, disturbed)] - z);
}

}  // namespace skewflow::kernels
