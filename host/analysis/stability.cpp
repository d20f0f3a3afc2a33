#include "host/analysis/stability.hpp"

#include <Eigen/Eigenvalues>
#include <algorithm>
#include <complex>

#include "host/methods/method.hpp"

namespace skewflow {
namespace {

/// A sum that counts as zero if it is no more than the rounding of the coefficients that went into it.
class CancellingSum {
 public:
  void add(double term) {
    sum_ += term;
    size_ += std::abs(term);
  }
  double value() const { return std::abs(sum_) <= condition_tolerance * size_ ? 0 : sum_; }

 private:
  double sum_ = 0;
  double size_ = 0;
};

Coefficients trimmed(Coefficients p) {
  while (!p.empty() && p.back() == 0) p.pop_back();
  return p;
}

/// The first `count` coefficients of p q.
Coefficients product(const Coefficients& p, const Coefficients& q, std::size_t count) {
  Coefficients result;
  for (std::size_t k = 0; k < count; ++k) {
    CancellingSum sum;
    for (std::size_t i = 0; i <= k && i < p.size(); ++i) sum.add(k - i < q.size() ? p[i] * q[k - i] : 0);
    result.push_back(sum.value());
  }
  return trimmed(result);
}

Coefficients at_multiple(Coefficients p, double factor) {
  for (std::size_t k = 0; k < p.size(); ++k) p[k] *= std::pow(factor, k);
  return p;
}

template <class Number>
Number value_at(const Coefficients& p, Number z) {
  Number sum = 0;
  for (auto coefficient = p.rbegin(); coefficient != p.rend(); ++coefficient) sum = sum * z + *coefficient;
  return sum;
}

Eigen::VectorXcd roots(const Coefficients& p) {
  const auto degree = std::ssize(p) - 1;
  if (degree < 1) return {};
  // Scaled so that the roots lie around 1, where the companion matrix is best conditioned.
  const double scale = std::pow(std::abs(p[0] / p.back()), 1.0 / static_cast<double>(degree));
  const Coefficients scaled = at_multiple(p, scale);
  Eigen::MatrixXd companion = Eigen::MatrixXd::Zero(degree, degree);
  companion.diagonal(-1).setOnes();
  for (int k = 0; k < degree; ++k) companion(k, degree - 1) = -scaled[k] / scaled.back();
  return scale * companion.eigenvalues();
}

Eigen::MatrixXd matrix_of(const Tableau& tableau) {
  return Eigen::MatrixXd::NullaryExpr(tableau.stages(), tableau.stages(),
                                      [&](Eigen::Index i, Eigen::Index j) { return tableau.entry(i, j); });
}

}  // namespace

StabilityFunction::StabilityFunction(const Tableau& tableau, const Coefficients& weights)
    : numerator{1}, denominator{1} {
  const int s = tableau.stages();
  const Eigen::MatrixXd a = matrix_of(tableau);
  // det(I - z A) by Newton's identities, and the Taylor series of R.
  Coefficients q{1};
  Coefficients series{1};
  Coefficients traces{0};
  Eigen::MatrixXd power = Eigen::MatrixXd::Identity(s, s);
  for (int k = 1; k <= s; ++k) {
    series.push_back(Eigen::Map<const Eigen::VectorXd>(tableau.b.data(), s).dot(power.rowwise().sum()));
    power = power.lazyProduct(a).eval();
    traces.push_back(power.trace());
    CancellingSum sum;
    for (int i = 1; i <= k; ++i) sum.add(-traces[i] * q[k - i] / k);
    q.push_back(sum.value());
  }
  const Coefficients p = product(q, series, s + 1);
  for (const double weight : weights.empty() ? Coefficients{1} : weights) {
    numerator = product(numerator, at_multiple(p, weight), numerator.size() + s);
    denominator = product(denominator, at_multiple(q, weight), denominator.size() + s);
  }
}

bool StabilityFunction::is_a_stable() const {
  if (numerator.size() > denominator.size()) return false;
  for (const std::complex<double> pole : roots(denominator)) {
    // A stage that nothing uses gives a root of both polynomials.
    if (pole.real() <= 0 && std::abs(value_at(numerator, pole)) > 1e-7) return false;
  }
  // |Q(iy)|^2 - |P(iy)|^2, as a polynomial in y^2, must not be negative.
  Coefficients gap;
  for (int k = 0; k < std::ssize(denominator); ++k) {
    CancellingSum sum;
    for (const auto& [p, sign] : {std::pair{&denominator, 1}, {&numerator, -1}}) {
      for (int i = 0; i < std::ssize(*p); ++i) {
        if (2 * k - i >= 0 && 2 * k - i < std::ssize(*p))
          sum.add(((k + i) % 2 == 0 ? sign : -sign) * (*p)[i] * (*p)[2 * k - i]);
      }
    }
    if (sum.value() != 0 || !gap.empty()) gap.push_back(sum.value());
  }
  gap = trimmed(gap);
  if (gap.empty()) return true;
  Coefficients crossings{0};
  for (const std::complex<double> root : roots(gap)) crossings.push_back(std::max(root.real(), 0.0));
  std::ranges::sort(crossings);
  const auto dips = [&](double a, double b) { return value_at(gap, (a + b) / 2) < -1e-9 * gap[0]; };
  return gap[0] > 0 && gap.back() > 0 && std::ranges::adjacent_find(crossings, dips) == crossings.end();
}

bool is_algebraically_stable(const Tableau& tableau) {
  const Eigen::VectorXd b = Eigen::Map<const Eigen::VectorXd>(tableau.b.data(), tableau.stages());
  const Eigen::MatrixXd half = b.asDiagonal() * matrix_of(tableau);
  const Eigen::MatrixXd m = half + half.transpose() - b.lazyProduct(b.transpose());
  return std::min(b.minCoeff(), m.eigenvalues().real().minCoeff()) > -condition_tolerance;
}

}  // namespace skewflow
