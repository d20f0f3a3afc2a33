#include "host/krylov/small_exponential.hpp"

#include <Eigen/Eigenvalues>
#include <algorithm>
#include <cmath>
#include <complex>
#include <numeric>
#include <optional>
#include <utility>

#include "host/cpu/processor.hpp"

namespace skewflow {
namespace {

/// The error from modes that are not quite the matrix's own. Their coupling tells until their phases part.
double error_of_modes(const Eigen::MatrixXd& z, const Eigen::MatrixXd& coupling, double span) {
  Eigen::VectorXd errors = Eigen::VectorXd::Zero(z.rows());
  for (int j = 0; j < z.rows(); ++j) {
    for (int i = 0; i < z.rows(); ++i) {
      if (i != j)
        errors[j] += std::abs(z(0, i) * coupling(i, j)) * std::min(span, 2 / std::abs(coupling(i, i) - coupling(j, j)));
    }
  }
  return errors.norm();
}

/// The QR method is exact only to the rounding of the largest entry. Jacobi's rotations restore the slow modes' digits.
void uncouple(Eigen::MatrixXd& z, Eigen::MatrixXd& coupling) {
  for (int j = 0; j < z.rows(); ++j) {
    for (int i = 0; i < j; ++i) {
      if (std::abs(coupling(i, j)) <= 1e-14 * std::sqrt(std::abs(coupling(i, i) * coupling(j, j)))) continue;
      Eigen::JacobiRotation<double> rotation;
      rotation.makeJacobi(coupling, i, j);
      coupling.applyOnTheLeft(i, j, rotation.adjoint());
      coupling.applyOnTheRight(i, j, rotation);
      z.applyOnTheRight(i, j, rotation);
    }
  }
}

/// For a time of very many periods, which only a nearly invariant space can cover. H is -i times a real symmetric
/// matrix, but for the powers of i that scale its rows.
SmallExponential by_eigenvectors(const std::vector<double>& betas, double time) {
  const auto k = std::ssize(betas);
  const double scale = *std::max_element(betas.begin(), betas.end() - 1);
  const Eigen::VectorXd beside = Eigen::Map<const Eigen::VectorXd>(betas.data(), k - 1) / scale;
  Eigen::SelfAdjointEigenSolver<Eigen::MatrixXd> solver;
  solver.computeFromTridiagonal(Eigen::VectorXd::Zero(k), beside);
  Eigen::MatrixXd z = solver.eigenvectors();
  Eigen::MatrixXd images = Eigen::MatrixXd::Zero(k, k);
  images.topRows(k - 1) = beside.asDiagonal() * z.bottomRows(k - 1);
  images.bottomRows(k - 1) += beside.asDiagonal() * z.topRows(k - 1);
  Eigen::MatrixXd coupling = z.transpose() * images;
  for (int sweep = 0; sweep < 3 && error_of_modes(z, coupling, std::abs(time) * scale) > 1e-12; ++sweep)
    uncouple(z, coupling);
  SmallExponential result{std::abs(time), 0, std::vector<double>(k),
                          error_of_modes(z, coupling, std::abs(time) * scale)};
  for (int j = 0; j < k; ++j) {
    result.error_bound += std::abs(time * betas.back() * z(0, j) * z(k - 1, j));
    std::complex<double> phase = z(0, j) * std::polar(1.0, -time * scale * coupling(j, j));
    for (int i = 0; i < k; ++i, phase *= std::complex(0.0, 1.0)) result.weights[i] += z(i, j) * phase.real();
  }
  if (solver.info() != Eigen::Success) result.error_bound = NAN;
  return result;
}

/// exp(s H) x along a stretch of time, by its series in the Chebyshev vectors u_0 = x, u_1 = H x / norm and u_(m+1) = 2
/// H u_m / norm + u_(m-1). Unlike eigenvectors, that gives the tiny last entry to its own precision.
class Stretch {
 public:
  static constexpr int samples = 32;

  Stretch(const std::vector<double>& betas, double norm, double length) : length_(length), scaled_(betas.size() + 1) {
    for (std::size_t i = 1; i < betas.size(); ++i) scaled_[i] = std::copysign(2 * betas[i - 1] / norm, length);
    for (int j = 1; j <= samples; ++j)
      weights_.push_back(chebyshev_weights(norm * std::abs(length) * j / samples, 1e-22));
  }

  double length() const { return std::abs(length_); }

  /// Returns the state after so many samples, and fills in the last entry of every Chebyshev vector.
  std::vector<double> advance(const std::vector<double>& x, int sample) {
    const std::vector<double>& weights = weights_[sample - 1];
    const auto k = std::ssize(x);
    const auto beside = [&](const auto& padded, int shift) {
      return Eigen::Map<const Eigen::ArrayXd>(padded.data() + shift, k);
    };
    Eigen::ArrayXd now = Eigen::ArrayXd::Zero(k + 2);
    Eigen::ArrayXd before = now;
    now.segment(1, k) = beside(x, 0);
    Eigen::ArrayXd sum = Eigen::ArrayXd::Zero(k);
    last_entries_.clear();
    for (std::size_t m = 0; m < weights.size(); ++m) {
      sum += weights[m] * beside(now, 1);
      last_entries_.push_back(now[k]);
      before.segment(1, k) +=
          (m == 0 ? 0.5 : 1) * (beside(scaled_, 0) * beside(now, 0) - beside(scaled_, 1) * beside(now, 2));
      now.swap(before);
    }
    return {sum.begin(), sum.end()};
  }

  /// After `advance` to the last sample.
  double last_entry(int sample) const {
    const std::vector<double>& weights = weights_[sample - 1];
    return std::inner_product(weights.begin(),
                              weights.begin() + std::min(std::ssize(weights), std::ssize(last_entries_)),
                              last_entries_.begin(), 0.0);
  }

 private:
  double length_;
  std::vector<double> scaled_;
  std::vector<std::vector<double>> weights_;
  std::vector<double> last_entries_;
};

}  // namespace

std::vector<double> chebyshev_weights(double z, double tail) {
  // The ratios of Bessel functions are stable downward, from an order at which the functions are below 1e-30.
  std::vector<double> weights(static_cast<std::size_t>(z + 19 * std::cbrt(z) + 12), 1);
  double ratio = 0;
  for (std::size_t m = weights.size() - 1; m > 0; --m) {
    const double divisor = 2 * static_cast<double>(m) - z * ratio;
    weights[m] = ratio = z / (divisor == 0 ? 1e-100 : divisor);
  }
  // J_0 + 2 J_2 + 2 J_4 + ... = 1.
  weights[1] *= 2;
  std::partial_sum(weights.begin(), weights.end(), weights.begin(), std::multiplies());
  double sum = 0;
  for (std::size_t m = 0; m < weights.size(); m += 2) sum += weights[m];
  for (double& weight : weights) weight /= sum;
  while (weights.size() > 2 && (tail -= std::abs(weights.back())) > 0) weights.pop_back();
  return weights;
}

SmallExponential small_exponential(const std::vector<double>& betas, double time, double rate) {
  const std::size_t k = betas.size();
  const double span = std::abs(time);
  if (k == 1) return betas[0] <= rate ? SmallExponential{span, betas[0] * span, {1}} : SmallExponential{0, 0, {1}};
  double norm = 0;
  for (std::size_t i = 0; i + 1 < k; ++i) norm = std::max(norm, betas[i] + (i > 0 ? betas[i - 1] : 0));
  // Up to there, following the time costs less than the eigenvectors.
  const double farthest = (1000 + 2.0 * static_cast<double>(k * k)) / norm;
  if (span > farthest) {
    SmallExponential whole = by_eigenvectors(betas, time);
    if (whole.error_bound <= rate * span) return whole;
  }

  // Subnormal numbers ahead of the wave would be slow.
  const FlushSubnormals flush;
  SmallExponential result{0, 0, std::vector<double>(k)};
  result.weights[0] = 1;
  // A power of two, so that the stretches add up without rounding, and short enough to sample each oscillation.
  double length = std::ldexp(1.0, std::ilogb(std::min(2.0 * Stretch::samples, 2.0 * static_cast<double>(k)) / norm));
  std::optional<Stretch> stretch;
  for (int refinements = 0; result.time < std::min(span, farthest) && refinements < 16;) {
    const double s = std::min(length, span - result.time);
    if (!stretch || stretch->length() != s) stretch.emplace(betas, norm, std::copysign(s, time));
    std::vector<double> end = stretch->advance(result.weights, Stretch::samples);
    int good = 0;
    for (double before = std::abs(result.weights.back()); good < Stretch::samples; ++good) {
      const double after = std::abs(stretch->last_entry(good + 1));
      const double bound =
          result.error_bound + s / Stretch::samples * betas.back() * std::max(std::exchange(before, after), after);
      if (bound > rate * (result.time + s * (good + 1) / Stretch::samples)) break;
      result.error_bound = bound;
    }
    if (good > 0) result.weights = good < Stretch::samples ? stretch->advance(result.weights, good) : std::move(end);
    result.time = good == Stretch::samples && s < length ? span : result.time + s * good / Stretch::samples;
    if (good == Stretch::samples) continue;
    if (result.time > 0) break;
    length = std::ldexp(1.0, std::ilogb(s / Stretch::samples));
    ++refinements;
  }
  return result;
}

}  // namespace skewflow
