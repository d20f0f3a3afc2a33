#include "host/krylov/small_gauss.hpp"

#include <Eigen/LU>

namespace skewflow {

SmallGauss::SmallGauss(int stages, double step) : stages_(stages), step_(step) {
  const double root3 = std::sqrt(3.0);
  if (stages == 1) poles_ = {{2, -4}};
  if (stages == 2) poles_ = {{{3, -root3}, {12, 12 * root3}}};
  if (stages == 3) {
    poles_ = {{{3.677814645373914, -3.508761919567443}, 2.0 * Complex(16.601270123574267, -20.583184279386984)},
              {4.644370709252171, -57.202540247148534}};
  }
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
