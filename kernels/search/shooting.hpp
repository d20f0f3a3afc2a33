// The linear equations of multiple shooting, in variables that are scaled to the orbit. For each segment k,
//   J_k x_k - x_(k+1) + f_k tau = -r_k,
// where x moves the nodes, tau is the relative change of the period, and the node after the last is the first.
// Multiplying the J_k would lose what the segments have gained, so rotations eliminate one node after another (Wright,
// "Stable parallel algorithms for two-point boundary value problems").
#pragma once

#include "kernels/algebra/fields.hpp"
#include "kernels/search/rotation.hpp"

namespace skewflow::kernels {

template <int N, int Segments>
struct Correction {
  Matrix<double, N, Segments> nodes;
  double period;
  SKEWFLOW_FIELDS(nodes, period)
};

/// Further equations for the first node: gradient . x_0 = -value.
template <int N, int Count>
struct Conditions {
  Matrix<double, Count, N> gradients;
  Vector<double, Count> values;
  SKEWFLOW_FIELDS(gradients, values)

  /// Scales it so that its value is a distance.
  SKEWFLOW_KERNEL void set(int k, const Vector<double, N>& gradient, double value) {
    const double scale = finite_or_zero(rsqrt(norm_squared(gradient)));
    for (int j = 0; j < N; ++j) gradients(k, j) = finite_or_zero(scale * gradient[j]);
    values[k] = scale > 0 ? scale * value : 0;
  }
};

template <int N, int Segments>
struct ShootingEquations {
  using Column = Vector<double, N>;
  /// The columns of a row: a node, the next one, the first one, tau and the right-hand side.
  static constexpr int next = N;
  static constexpr int first = 2 * N;
  static constexpr int tau = 3 * N;
  static constexpr int right = tau + 1;

  /// For each later node, the triangular rows that give it from those. In the first place, the rows that are left over.
  Matrix<double, N * Segments, right + 1> rows;
  SKEWFLOW_FIELDS(rows)

  /// The segments come in their order.
  SKEWFLOW_OUTLINED void add(int k, const Matrix<double, N, N>& jacobian, const Column& slope, const Column& mismatch) {
    auto both = Matrix<double, 2 * N, right + 1>::filled(0);
    for (int i = 0; i < N; ++i) {
      for (int j = 0; k > 0 && j <= right; ++j) both(i, j) = rows(i, j);
      for (int j = 0; j < N; ++j) both(N + i, k == 0 ? first + j : j) = jacobian(i, j);
      both(N + i, next + i) = -1;
      both(N + i, tau) = slope[i];
      both(N + i, right) = -mismatch[i];
    }
    triangulate<N>(both, [](const auto&... /*rotation*/) {});
    for (int i = 0; i < N; ++i) {
      for (int j = 0; j <= right; ++j) {
        rows(k * N + i, j) = both(i, j);
        rows(i, j) = j < next ? both(N + i, next + j) : j < first ? 0 : both(N + i, j);
      }
    }
  }

  /// By least squares. An orbit in a family leaves a direction open, along which Newton's step would run off to the
  /// equilibrium. So Levenberg and Marquardt's term holds the first node back, with a weight of `caution` times what is
  /// left of the mismatch. That keeps the convergence quadratic (Yamashita and Fukushima).
  template <int Count>
  SKEWFLOW_OUTLINED Correction<N, Segments> solve(int segments, const Conditions<N, Count>& conditions,
                                                  double caution) const {
    constexpr double least_weight = 1e-6;  // Its square is far above the errors of the steps times their own size.
    auto a = Matrix<double, 2 * N + 1 + Count, N + 2>::filled(0);
    double mismatch = 0;
    for (int i = 0; i < N + Count; ++i) {
      for (int j = 0; j < N; ++j) a(i, j) = i < N ? rows(i, j) + rows(i, first + j) : conditions.gradients(i - N, j);
      a(i, N) = i < N ? rows(i, tau) : 0;
      a(i, N + 1) = i < N ? rows(i, right) : -conditions.values[i - N];
      mismatch += square(a(i, N + 1));
    }
    for (int j = 0; j <= N; ++j) a(N + Count + j, j) = max(caution * min(sqrt(mismatch), 1.0), least_weight);
    triangulate<N + 1>(a, [](const auto&... /*rotation*/) {});
    Vector<double, N + 1> x;
    for (int i = N; i >= 0; --i) {
      x[i] = a(i, N + 1);
      for (int j = i + 1; j <= N; ++j) x[i] -= a(i, j) * x[j];
      x[i] /= a(i, i);
    }

    Correction<N, Segments> found{Matrix<double, N, Segments>::filled(0), x[N]};
    for (int i = 0; i < N; ++i) found.nodes(i, 0) = x[i];
    for (int k = segments - 1; k > 0; --k) {
      for (int i = N - 1; i >= 0; --i) {
        const int row = k * N + i;
        double sum = rows(row, right) - rows(row, tau) * x[N];
        for (int j = 0; j < N; ++j)
          sum -= rows(row, first + j) * x[j] + rows(row, next + j) * found.nodes(j, (k + 1) % segments);
        for (int j = i + 1; j < N; ++j) sum -= rows(row, j) * found.nodes(j, k);
        found.nodes(i, k) = sum / rows(row, i);
      }
    }
    return found;
  }
};

}  // namespace skewflow::kernels
