// Matrix models with known solutions, for the tests of both back ends.
#pragma once

#include <Eigen/Dense>
#include <unsupported/Eigen/MatrixFunctions>

#include "tests/support.hpp"

namespace skewflow::test {

using Eigen::MatrixXcd;

inline Model matrix_model(const std::string& lines) { return Model::parse("kind = 'matrix'\n" + lines); }

inline MatrixXcd matrix_in(const Table& table, int rows, int columns) {
  const bool complex = std::ranges::count(table.columns, "Y_1_1_re", &Column::name) > 0;
  return MatrixXcd::NullaryExpr(rows, columns, [&](Eigen::Index i, Eigen::Index j) {
    const std::string name = fmt::format("Y_{}_{}", i + 1, j + 1);
    return complex ? std::complex(table[name + "_re"].back(), table[name + "_im"].back()) : table[name].back();
  });
}

/// A(t) = exp(t D) B exp(-t D), whose values do not commute. D turns the first two coordinates at the rate 2. The
/// solution is exp(t D) exp(t (B - D)).
struct RotatingProblem {
  MatrixXcd b;

  RotatingProblem(int n, bool complex, bool skew, bool traceless = true) : b(n, n) {
    std::mt19937 random(n);
    std::uniform_real_distribution<double> uniform(-0.5, 0.5);
    for (auto& entry : b.reshaped()) entry = {uniform(random), complex ? uniform(random) : 0};
    if (skew) b = (b - b.adjoint()).eval();
    if (traceless) b(0, 0) = -b.diagonal().tail(n - 1).sum();
  }

  Model model(const std::string& more = "", bool constant = false) const {
    std::string text = more + "\n[generator]\n";
    const auto rotation = [&](int i, int k) -> std::string {
      if (constant || i > 1 || k > 1) return i == k ? "1" : "0";
      return i == k ? "cos(2*t)" : i < k ? "(-sin(2*t))" : "sin(2*t)";
    };
    for (int e = 0; e < b.size(); ++e) {
      const int i = e / static_cast<int>(b.rows());
      const int j = e % static_cast<int>(b.rows());
      text += fmt::format("'A[{},{}]' = '0", i + 1, j + 1);
      for (const int k : {i, i ^ 1}) {
        for (const int l : {j, j ^ 1}) {
          if (std::max(k, l) < b.rows())
            text += fmt::format(" + {}*{}*({} + {}i)", rotation(i, k), rotation(j, l), b(k, l).real(), b(k, l).imag());
        }
      }
      text += "'\n";
    }
    return matrix_model(text);
  }

  MatrixXcd solution(double t) const {
    MatrixXcd d = MatrixXcd::Zero(b.rows(), b.rows());
    d(1, 0) = 2;
    d(0, 1) = -2;
    return (t * d).exp() * (t * (b - d)).exp();
  }

  double error(const Options& options) const {
    const auto n = static_cast<int>(b.rows());
    return (matrix_in(integrate(model(), {}, options), n, n) - solution(options.time.value_or(0))).norm();
  }
};

inline const char* const four_by_four = "generator = [[1, 2, 0, -1], [0, -1, 3, 1], [2, 0, 0.5, 1], [-1, 1, 0, -2]]\n";

inline Model spinning_top() {
  return matrix_model(
      R"toml(generator = [[0, "1.5*Y[3,1]", "-Y[2,1]"], ["-1.5*Y[3,1]", 0, "Y[1,1]/2"], ["Y[2,1]", "-Y[1,1]/2", 0]]
initial = ["cos(1.1)", 0, "sin(1.1)"])toml");
}

}  // namespace skewflow::test
