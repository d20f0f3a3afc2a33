// Y' = (A0 + t w A1) Y on three groups, beside plain loops over fixed-size Eigen matrices. A unit is one step of one
// member. The check is the real part of the first entry of Y for w = 1.
#include <fmt/format.h>

#include <Eigen/Dense>
#include <unsupported/Eigen/MatrixFunctions>

#include "bench/harness.hpp"
#include "skewflow/skewflow.hpp"

namespace skewflow::bench {
namespace {

constexpr double matrix_step = 0.01;
constexpr int matrix_steps = 500;

template <class Square>
Square skew_sample(double seed) {
  Square a = Square::NullaryExpr([&](Eigen::Index i, Eigen::Index j) {
    const auto [row, column] = std::pair(static_cast<double>(i), static_cast<double>(j));
    if constexpr (Eigen::NumTraits<typename Square::Scalar>::IsComplex) {
      return std::polar(0.5, seed + 2 * row + 5 * column);
    } else {
      return 0.5 * std::sin(seed + 2 * row + 5 * column);
    }
  });
  a = (a - a.adjoint()).eval();
  a(0, 0) = -a.diagonal().tail(a.rows() - 1).sum();
  return a;
}

template <class Square>
Square gauss4_step(const Square& a1, const Square& a2, const Square& y) {
  constexpr int n = Square::RowsAtCompileTime;
  const double r = std::sqrt(3.0) / 6;
  Eigen::Matrix<typename Square::Scalar, 2 * n, 2 * n> system;
  system << Square::Identity() - a1 / 4, (r - 0.25) * a1, -(r + 0.25) * a2, Square::Identity() - a2 / 4;
  Eigen::Matrix<typename Square::Scalar, 2 * n, n> k;
  k << a1 * y, a2 * y;
  k = system.partialPivLu().solve(k).eval();
  return y + (k.template topRows<n>() + k.template bottomRows<n>()) / 2;
}

template <class Square>
Square magnus4_step(const Square& a1, const Square& a2, const Square& y) {
  const Square omega = (a1 + a2) / 2 + std::sqrt(3.0) / 12 * (a2 * a1 - a1 * a2);
  return Square(omega.exp()) * y;
}

template <class Square>
Square cayley4_step(const Square& a1, const Square& a2, const Square& y) {
  const Square mean = (a1 + a2) / 2;
  const Square w = mean + std::sqrt(3.0) / 12 * (a2 * a1 - a1 * a2) - mean * mean * mean / 12;
  // At these sizes Eigen's closed-form inverse is several times faster than its LU.
  return y + (Square::Identity() - w / 2).inverse() * (w * y);
}

template <class Square, Square (*Step)(const Square&, const Square&, const Square&)>
Measurement eigen_loop() {
  constexpr int members = 256;
  const Square constant = matrix_step * skew_sample<Square>(1);
  double first = 0;
  for (int member = members - 1; member >= 0; --member) {
    const Square slope = matrix_step * (1 + static_cast<double>(member) / members) * skew_sample<Square>(2);
    Square y = Square::Identity();
    for (int i = 0; i < matrix_steps; ++i) {
      const auto at = [&](double node) -> Square { return constant + (i + node) * matrix_step * slope; };
      y = Step(at(0.5 - std::sqrt(3.0) / 6), at(0.5 + std::sqrt(3.0) / 6), y);
    }
    first = std::real(y(0, 0));
    keep(y.data());
  }
  return {members * matrix_steps, 0, first};
}

template <class Square>
Measurement skewflow_loop(const std::string& method) {
  const auto spelled = [](std::complex<double> z) { return fmt::format("({} + {}i)", z.real(), z.imag()); };
  std::string text = "kind = 'matrix'\n[parameters]\nw = 1\n[generator]\n";
  for (int i = 0; i < Square::RowsAtCompileTime; ++i) {
    for (int j = 0; j < Square::RowsAtCompileTime; ++j) {
      text += fmt::format("'A[{},{}]' = '{} + t*w*{}'\n", i + 1, j + 1, spelled(skew_sample<Square>(1)(i, j)),
                          spelled(skew_sample<Square>(2)(i, j)));
    }
  }
  const Result result = integrate(
      Model::parse(text), Members{}.sweep("w", 1, 2, 8192),
      {.time = matrix_steps * matrix_step, .step = matrix_step, .method = method, .backend = "cpu", .threads = 1});
  return {result.report.steps, result.report.seconds, result.columns[2].values[0]};
}

template <class Square>
void add_group(const std::string& name) {
  add(name + "-gauss4", "eigen", eigen_loop<Square, gauss4_step<Square>>);
  add(name + "-gauss4", "skewflow", [] { return skewflow_loop<Square>("gauss4"); });
  add(name + "-cayley4", "eigen", eigen_loop<Square, cayley4_step<Square>>);
  add(name + "-cayley4", "skewflow", [] { return skewflow_loop<Square>("cayley4"); });
  add(name + "-magnus4", "eigen", eigen_loop<Square, magnus4_step<Square>>);
  add(name + "-magnus4", "skewflow", [] { return skewflow_loop<Square>("magnus4"); });
}

const Registration matrix_groups([] {
  add_group<Eigen::Matrix3d>("so3");
  add_group<Eigen::Matrix2cd>("su2");
  add_group<Eigen::Matrix4d>("so4");
});

}  // namespace
}  // namespace skewflow::bench
