#include "host/krylov/small_gauss.hpp"

#include <Eigen/LU>

namespace skewflow {

std::vector<double> gauss_numerator(int stages) {
  std::vector<double> coefficients{1};
  for (int j = 1; j <= stages; ++j)
    coefficients.push_back(coefficients.back() * (stages - j + 1.0) / (j * (2 * stages - j + 1)));
  return coefficients;
}

std::vector<GaussPole> gauss_poles(int stages) {
  using Precise = std::complex<long double>;
  const auto numerator = [&](Precise z) {
    Precise sum = 1;
    for (int j = stages; j > 0; --j) sum = 1.0L + sum * z * ((stages - j + 1.0L) / (j * (2 * stages - j + 1)));
    return sum;
  };
  // The denominator is the numerator at -z. Its roots come from the iteration of Weierstrass, whose divisor is its
  // slope.
  long double leading = 1;
  for (int j = 1; j <= stages; ++j) leading *= -(stages - j + 1.0L) / (j * (2 * stages - j + 1));
  std::vector<Precise> roots(stages);
  for (int k = 0; k < stages; ++k) roots[k] = {1.2L * stages + 0.1L * k, 1.7L * (2 * k + 1 - stages) + 0.1L};
  const auto slope = [&](int k) {
    Precise product = leading;
    for (int j = 0; j < stages; ++j) product *= j == k ? 1.0L : roots[k] - roots[j];
    return product;
  };
  for (int pass = 0; pass < 40 * stages; ++pass)
    roots[pass % stages] -= numerator(-roots[pass % stages]) / slope(pass % stages);
  std::vector<GaussPole> poles;
  for (int k = 0; k < stages; ++k) {
    const GaussPole pole{std::complex<double>(roots[k]), std::complex<double>(numerator(roots[k]) / slope(k))};
    if (std::abs(pole.tau.imag()) < 1e-9) poles.push_back({pole.tau.real(), pole.omega.real()});
    if (pole.tau.imag() < -1e-9) poles.insert(poles.begin(), {pole.tau, 2.0 * pole.omega});
  }
  return poles;
}

SmallGauss::SmallGauss(int stages, double step) : stages_(stages), step_(step) {
  static const std::vector<std::vector<GaussPole>> known{gauss_poles(1), gauss_poles(2), gauss_poles(3),
                                                         gauss_poles(4), gauss_poles(5), gauss_poles(6)};
  for (const GaussPole& pole : known.at(stages - 1)) poles_.push_back({pole});
}

void SmallGauss::extend(double beta) {
  for (Pole& pole : poles_) {
    const Complex ratio = betas_.empty() ? 0 : betas_.back() / pole.d.back();
    pole.g.push_back(betas_.empty() ? 1 : -ratio * pole.g.back());
    pole.d.push_back(betas_.empty() ? -pole.tau : betas_.back() * ratio - pole.tau);
  }
  betas_.push_back(step_ * beta);
}

double SmallGauss::error_bound() const {
  double sum = 0;
  for (const Pole& pole : poles_) sum += std::abs(pole.omega * pole.g.back() / pole.d.back()) / pole.tau.real();
  return std::abs(betas_.back()) * sum;
}

std::vector<double> SmallGauss::by_polynomials() const {
  const auto k = std::ssize(betas_);
  const auto times_h = [&](const Eigen::MatrixXd& a) {
    Eigen::MatrixXd product = Eigen::MatrixXd::Zero(k, k);
    for (int i = 0; i + 1 < k; ++i) {
      product.row(i + 1) += betas_[i] * a.row(i);
      product.row(i) -= betas_[i] * a.row(i + 1);
    }
    return product;
  };
  Eigen::MatrixXd term = Eigen::MatrixXd::Identity(k, k);
  Eigen::MatrixXd denominator = term;
  Eigen::VectorXd numerator = term.col(0);
  for (int j = 1; j <= stages_; ++j) {
    term = (stages_ - j + 1.0) / (j * (2 * stages_ - j + 1)) * times_h(term);
    denominator += (j % 2 == 0 ? 1 : -1) * term;
    numerator += term.col(0);
  }
  const Eigen::VectorXd weights = denominator.partialPivLu().solve(numerator);
  return {weights.begin(), weights.end()};
}

std::vector<double> SmallGauss::by_partial_fractions() const {
  std::vector<double> weights(betas_.size());
  weights[0] = stages_ % 2 == 0 ? 1 : -1;
  for (const Pole& pole : poles_) {
    Complex zeta = 0;
    for (std::size_t i = betas_.size(); i-- > 0;) {
      zeta = (pole.g[i] + betas_[i] * zeta) / pole.d[i];
      weights[i] += (pole.omega * zeta).real();
    }
  }
  return weights;
}

Accumulation SmallGauss::update() const {
  const bool first = betas_.size() == 1;
  Accumulation update{.direct = !first ? 0.0 : stages_ % 2 == 0 ? 1.0 : -1.0, .directions = stages_};
  int a = 0;
  for (const Pole& pole : poles_) {
    // p <- (v + beta p) / d and x <- x + Re(omega g p), with a complex p as two real vectors.
    const Complex feed = 1.0 / pole.d.back();
    const Complex turn = first ? 0 : betas_[betas_.size() - 2] * feed;
    const Complex gain = pole.omega * pole.g.back();
    update.feed[a] = feed.real();
    update.turn[a][a] = turn.real();
    update.gain[a] = gain.real();
    if (pole.tau.imag() == 0) break;
    update.feed[a + 1] = feed.imag();
    update.turn[a][a + 1] = -turn.imag();
    update.turn[a + 1][a] = turn.imag();
    update.turn[a + 1][a + 1] = turn.real();
    update.gain[a + 1] = -gain.imag();
    a += 2;
  }
  return update;
}

}  // namespace skewflow
