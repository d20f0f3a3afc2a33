// Hairer and Wanner's algorithm: maximise |K(z)| over Re z_j = x, where K = 1 + b' Z (I - A Z)^-1 1. That is a lower
// bound, and multipliers from the maximiser prove that it is also an upper one.

#include <Eigen/Eigenvalues>
#include <Eigen/LU>
#include <array>
#include <numbers>
#include <numeric>
#include <random>

#include "host/analysis/flat_method.hpp"
#include "host/base/checks.hpp"
#include "skewflow/analysis.hpp"

namespace skewflow {
namespace {

constexpr int most_growth_stages = 8;
constexpr double right_angle = std::numbers::pi / 2;

using Complex = std::complex<double>;
template <class Number, int Columns = Eigen::Dynamic>
using Small = Eigen::Matrix<Number, Eigen::Dynamic, Columns, 0, most_growth_stages + 1,
                            Columns == 1 ? 1 : most_growth_stages + 1>;
using Angles = Small<double, 1>;
using Complexes = Small<Complex, 1>;

/// z_j = p_j / q_j, with q_j = cos(angle) and p_j = x cos(angle) + i scale sin(angle). A right angle is infinity.
class GrowthProblem {
 public:
  GrowthProblem(const Tableau& tableau, double x)
      : s_(tableau.stages()), x_(x), scale_(std::max(1.0, std::abs(x))), a_(s_, s_), b_(s_) {
    for (int i = 0; i < s_; ++i) {
      b_[i] = tableau.b[i];
      for (int j = 0; j < s_; ++j) a_(i, j) = tableau.entry(i, j);
    }
  }

  ErrorGrowth solve() {
    const double pole = leftmost_pole();
    const double edge = 1e-12 * scale_;
    if (pole < x_ - edge) return {x_, HUGE_VAL, true};
    // The maximiser often has infinite entries, which a search with all angles free would only creep toward.
    for (int round = 0; round < std::max(2, 256 >> s_); ++round) {
      for (unsigned infinite = 0; infinite < 1U << s_; ++infinite) {
        ErrorGrowth result = verify(climb(starting_point(infinite, round), infinite));
        if (result.verified) return result;
      }
    }
    return pole <= x_ + edge ? ErrorGrowth{x_, HUGE_VAL, true} : ErrorGrowth{x_, NAN, false};
  }

 private:
  struct Point {
    Complex k;
    Complexes v;
    Complexes w;
  };

  std::pair<Complexes, Complexes> on_lines(const Angles& angles) const {
    Complexes p(s_);
    Complexes q(s_);
    for (int j = 0; j < s_; ++j) {
      q[j] = angles[j] == right_angle ? 0 : std::cos(angles[j]);
      p[j] = x_ * q[j] + Complex(0, scale_ * std::sin(angles[j]));
    }
    return {p, q};
  }

  static Small<Complex> system(const Small<Complex>& a, const Complexes& p, const Complexes& q) {
    return Small<Complex>(q.asDiagonal()) - a * p.asDiagonal();
  }

  Point evaluate(const Angles& angles) const {
    const auto [p, q] = on_lines(angles);
    const Complexes v = system(a_, p, q).partialPivLu().solve(Complexes::Ones(s_));
    return {1.0 + b_.cwiseProduct(p).cwiseProduct(v).sum(), v, system(a_.transpose(), p, q).partialPivLu().solve(b_)};
  }

  double height(const Angles& angles) const {
    const double value = std::abs(evaluate(angles).k);
    return std::isfinite(value) ? value : 0;
  }

  /// Of log |K|.
  Angles gradient(const Angles& angles, unsigned infinite) const {
    const Point point = evaluate(angles);
    return Angles::NullaryExpr(s_, [&](Eigen::Index j) {
      return (infinite >> j & 1U) != 0 ? 0 : -scale_ * (point.w[j] * point.v[j] / point.k).imag();
    });
  }

  Angles random_angles(unsigned infinite) {
    std::uniform_real_distribution<double> uniform(-right_angle, right_angle);
    return Angles::NullaryExpr(
        s_, [&](Eigen::Index j) { return (infinite >> j & 1U) != 0 ? right_angle : uniform(random_); });
  }

  /// First real z, then the best of a few random points.
  Angles starting_point(unsigned infinite, int round) {
    Angles best = random_angles(infinite);
    if (round == 0) return (best.array() == right_angle).select(best, 0);
    for (int trial = 0; trial < 16; ++trial) {
      const Angles other = random_angles(infinite);
      if (height(other) > height(best)) best = other;
    }
    return best;
  }

  /// Newton's method, with the Hessian's eigenvalues made negative so that every step leads uphill.
  Angles climb(Angles angles, unsigned infinite) const {
    for (int iteration = 0; iteration < 100; ++iteration) {
      const Angles slope = gradient(angles, infinite);
      const double level = height(angles);
      if (level < 1e-13 || !(slope.norm() > 1e-16)) break;
      Small<double> hessian(s_, s_);
      for (int j = 0; j < s_; ++j) {
        const Angles shift = Angles::Unit(s_, j) * ((infinite >> j & 1U) != 0 ? 0 : 1e-6);
        hessian.col(j) = (gradient(angles + shift, infinite) - gradient(angles - shift, infinite)) / 2e-6;
      }
      const Eigen::SelfAdjointEigenSolver<Small<double>> modes((hessian + hessian.transpose()) / 2);
      const Angles along =
          modes.eigenvectors().transpose().lazyProduct(slope).array() / modes.eigenvalues().array().abs().max(1e-10);
      Angles move = Angles::Zero(s_);
      for (int j = 0; j < s_; ++j) move[j] = (infinite >> j & 1U) != 0 ? 0 : modes.eigenvectors().row(j).dot(along);
      double length = std::sqrt(std::inner_product(move.begin(), move.end(), move.begin(), 0.0));
      if (!std::isfinite(length)) break;
      for (; length > 1e-14 && (length > 0.5 || height(angles + move) < level * (1 - 1e-14)); length /= 3) move /= 3;

      if (!(length > 1e-14)) break;
      angles += move;
      if (length < 1e-10) break;
    }
    return angles;
  }

  /// With the stage differences g_j and slope differences f_j, the bound holds if the quadratic form
  ///   k^2 |y_0|^2 - |y_1|^2 + 2 sum of d_j (f_j - x g_j) . g_j
  /// in (y_0, f) is never negative, for some d >= 0.
  ErrorGrowth verify(const Angles& angles) const {
    const Point point = evaluate(angles);
    ErrorGrowth result{x_, std::abs(point.k)};
    Small<double, 1> end(s_ + 1);
    end << 1, b_.real();
    Small<double> form = -end.lazyProduct(end.transpose());
    form(0, 0) += result.phi * result.phi * (1 + 1e-11);
    double size = 1;
    for (int j = 0; j < s_; ++j) {
      const double d =
          result.multipliers.emplace_back(std::max((point.k * std::conj(point.w[j]) / point.v[j]).real(), 0.0));
      Small<double, 1> stage(s_ + 1);
      stage << 1, a_.row(j).real().transpose();
      const Small<double> half =
          d * (Small<double, 1>::Unit(s_ + 1, j + 1) - x_ * stage).lazyProduct(stage.transpose());
      form += half + half.transpose();
      size += half.norm();
    }
    if (!form.allFinite()) return result;
    // The form is singular at a maximiser. The allowance for rounding must be small beside the bound itself.
    const Eigen::SelfAdjointEigenSolver<Eigen::MatrixXd> modes(form, Eigen::EigenvaluesOnly);
    const double weight = 1 + on_lines(angles).first.cwiseProduct(point.v).squaredNorm();
    const double lowest = modes.eigenvalues()[0];
    result.verified = lowest >= -1e-14 * size &&
                      (std::max(-lowest, 0.0) + 1e-16 * size) * weight <= 1e-9 * result.phi * std::max(result.phi, 1.0);
    return result;
  }

  /// K is (n0 + n1 z_j) / (d0 + d1 z_j). Returns (n0, n1, d0, d1).
  std::array<Complex, 4> along(int j, const Angles& angles) const {
    auto [p, q] = on_lines(angles);
    std::array<Complex, 4> parts;
    for (int k = 0; k < 2; ++k) {
      p[j] = k;
      q[j] = 1 - k;
      parts[k] = system(a_.rowwise() - b_.transpose(), p, q).partialPivLu().determinant();
      parts[2 + k] = system(a_, p, q).partialPivLu().determinant();
    }
    return parts;
  }

  /// The smallest real part found for a pole in one z_j, with the others on the lines. A pole at infinity is -infinity.
  double leftmost_pole() {
    double leftmost = HUGE_VAL;
    for (int j = 0; j < s_; ++j) {
      const auto [n0, n1, d0, d1] = along(j, random_angles(0));
      const bool cancels = std::abs(n0 * d1 - n1 * d0) <= 1e-12 * (std::abs(n0 * d1) + std::abs(n1 * d0));
      if (cancels) continue;
      if (d1 == 0.0) return -HUGE_VAL;
      for (unsigned trial = 0; trial < (1U << s_) + 32; ++trial) {
        const auto parts = along(j, trial < 1U << s_ ? starting_point(trial, 0) : random_angles(0));
        if (std::abs(parts[3]) > 1e-9 * std::abs(d1) / std::pow(scale_, s_))
          leftmost = std::min(leftmost, (-parts[2] / parts[3]).real());
      }
    }
    return leftmost;
  }

  int s_;
  double x_;
  double scale_;
  Small<Complex> a_;
  Complexes b_;
  std::mt19937 random_{1};
};

}  // namespace

std::vector<ErrorGrowth> error_growth(const std::string& method, const std::vector<double>& xs) {
  const Method found = flattened(find_runge_kutta_method(method));
  refuse_if(found.family == Family::partitioned, "--growth", "a partitioned method has no error growth function");
  const bool is_explicit = found.tableau.is_explicit() && found.order > 0;
  refuse_if(!is_explicit && found.tableau.stages() > most_growth_stages, "--growth",
            fmt::format("the method has more than the limit of {} stages", most_growth_stages));
  std::vector<ErrorGrowth> results;
  for (const double x : xs) {
    require_between("--growth", x, -1e9, 1e9);
    // An explicit method has a polynomial for K.
    results.push_back(is_explicit ? ErrorGrowth{x, HUGE_VAL, true} : GrowthProblem(found.tableau, x).solve());
  }
  return results;
}

}  // namespace skewflow
