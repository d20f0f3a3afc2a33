#include "host/krylov/small_exponential.hpp"

#include <Eigen/Eigenvalues>
#include <algorithm>
#include <cmath>
#include <complex>

namespace skewflow {
namespace {

/// For a time of very many periods, which only a nearly invariant space can cover. H is -i times a real symmetric
/// matrix, but for the powers of i that scale its rows.
SmallExponential by_eigenvectors(const std::vector<double>& betas, double time) {
  const auto k = std::ssize(betas);
  const Eigen::Map<const Eigen::VectorXd> beside(betas.data(), k - 1);
  const double scale = beside.maxCoeff();
  Eigen::SelfAdjointEigenSolver<Eigen::MatrixXd> solver;
  solver.computeFromTridiagonal(Eigen::VectorXd::Zero(k), beside / scale);
  const Eigen::MatrixXd& z = solver.eigenvectors();
  SmallExponential result{std::abs(time), 0, std::vector<double>(k)};
  for (int j = 0; j < k; ++j) {
    result.error_bound += std::abs(time * betas.back() * z(0, j) * z(k - 1, j));
    std::complex<double> phase = z(0, j) * std::polar(1.0, -time * scale * solver.eigenvalues()[j]);
    for (int i = 0; i < k; ++i, phase *= std::complex(0.0, 1.0)) result.weights[i] += z(i, j) * phase.real();
  }
  if (solver.info() != Eigen::Success) result.error_bound = NAN;
  return result;
}

/// exp(s H) x for |s H| <= 2. Unlike eigenvectors, the series gives the tiny last entry to its own precision.
std::vector<double> by_series(const std::vector<double>& betas, double s, std::vector<double> x) {
  const std::size_t k = x.size();
  std::vector<double> term = x;
  for (int degree = 1; degree <= 26; ++degree) {
    double from_above = 0;
    const double factor = s / degree;
    for (std::size_t i = 0; i < k; ++i) {
      const double next = factor * (from_above - (i + 1 < k ? betas[i] * term[i + 1] : 0));
      from_above = betas[i] * term[i];
      // Subnormal numbers are slow.
      x[i] += term[i] = std::abs(next) < 1e-200 ? 0 : next;
    }
  }
  return x;
}

}  // namespace

SmallExponential small_exponential(const std::vector<double>& betas, double time, double rate) {
  const std::size_t k = betas.size();
  const double span = std::abs(time);
  if (k == 1) return betas[0] <= rate ? SmallExponential{span, betas[0] * span, {1}} : SmallExponential{0, 0, {1}};
  double norm = 0;
  for (std::size_t i = 0; i + 1 < k; ++i) norm = std::max(norm, betas[i] + (i > 0 ? betas[i - 1] : 0));
  if (norm * span > 1000 + 5.0 * static_cast<double>(k * k)) {
    SmallExponential whole = by_eigenvectors(betas, time);
    if (whole.error_bound <= rate * span) return whole;
  }

  SmallExponential result{0, 0, std::vector<double>(k)};
  result.weights[0] = 1;
  // A power of two, so that the substeps add up without rounding.
  double substep = std::ldexp(1.0, std::ilogb(2 / norm));
  for (int halvings = 0; result.time < span && halvings < (result.time > 0 ? 2 : 60);) {
    const double s = std::min(substep, span - result.time);
    std::vector<double> next = by_series(betas, std::copysign(s, time), result.weights);
    const double bound =
        result.error_bound + s * betas.back() * std::max(std::abs(next.back()), std::abs(result.weights.back()));
    if (bound <= rate * (result.time + s)) {
      result = {s < substep ? span : result.time + s, bound, std::move(next)};
    } else {
      substep /= 2;
      ++halvings;
    }
  }
  return result;
}

}  // namespace skewflow
