// The method CF6:5Opt of Alvermann and Fehske, "High-order commutator-free exponential time-propagation of driven
// quantum systems". A step is five exponentials of skew matrices, so every Lanczos iterate keeps the energy.
#include <limits>
#include <numeric>

#include "host/krylov/driven_evolution.hpp"
#include "host/krylov/strategy.hpp"
#include "host/methods/collocation.hpp"

namespace skewflow {
namespace {

/// For each exponential from the last to the first, the weights of the first four Legendre coefficients of the matrix.
std::array<std::array<double, 4>, 5> magnus_weights() {
  std::array<std::array<double, 4>, 5> f{
      {{0.1714, 0.15409059414309687213, 0.11947178242929061641, 0.07195},
       {0.37496374319946236513, 0.13813675394387646682, -0.13090674649282935743, -0.21123356253315514306}}};
  f[2] = {1 - 2 * (f[0][0] + f[1][0]), 0, -2 * (f[0][2] + f[1][2]), 0};
  for (const int i : {0, 1}) f[4 - i] = {f[i][0], -f[i][1], f[i][2], -f[i][3]};
  return f;
}

class MagnusStepper : public DrivenStepper {
 public:
  MagnusStepper(const KrylovProblem& problem, DrivenSystem& system)
      : system_(system),
        lanczos_(system.space, std::min(fitting_vectors(system.space), kept_vectors), false,
                 !problem.options.no_rescale),
        method_(krylov_method(problem.options)) {
    if (problem.options.iterations) return;
    method_.at_limit = KrylovMethod::AtLimit::shorten_step;
    method_.max_iterations = problem.options.max_iterations.value_or(64);
  }

  Result take(const double* from, double* to, double t, double h, double allowed, const Heartbeat& heartbeat) override {
    static const auto weights = magnus_weights();
    constexpr double precision = std::numeric_limits<double>::epsilon();
    constexpr double total_length = 1.2;  // Of the exponentials, one of which goes backward.
    if (method_.at_limit != KrylovMethod::AtLimit::accept)
      method_.error_rate = std::max(allowed, precision) / total_length / std::abs(h);
    const std::vector<std::array<double, 4>> moments = legendre_coefficients(t, h);
    lanczos_.start_from(from);
    const double norm = std::sqrt(2 * lanczos_.energy());
    Result result{.rounding = 16 * precision * norm};
    for (auto f = weights.rbegin(); f != weights.rend(); ++f) {
      std::vector<MatrixTerm> drives(moments.size());
      for (std::size_t k = 0; k < drives.size(); ++k)
        drives[k] = {system_.drives[k].number,
                     std::inner_product(f->begin(), f->end(), moments[k].begin(), 0.0) / (*f)[0]};
      lanczos_.perturb(std::move(drives));
      for (double left = std::abs(h * (*f)[0]); left > 0;) {
        const KrylovStep step = take_krylov_step(lanczos_, method_, std::copysign(left, h * (*f)[0]), heartbeat);
        left -= step.time;
        result.iterations += step.iterations;
        result.error += step.error_bound * norm;
      }
    }
    system_.space.assign(lanczos_.state().scale, lanczos_.state().vector, to);
    return result;
  }

  std::int64_t products() const override { return lanczos_.products(); }
  std::string solver() const override { return "lanczos"; }

 private:
  /// The exponentials are short, so a small basis spares most of them a second pass.
  static constexpr int kept_vectors = 16;

  /// Of each drive's signal.
  std::vector<std::array<double, 4>> legendre_coefficients(double t, double h) const {
    static const Tableau rule = gauss(5);
    std::vector<std::array<double, 4>> moments(system_.drives.size());
    for (std::size_t k = 0; k < moments.size(); ++k) {
      for (int j = 0; j < rule.stages(); ++j) {
        const double x = 2 * rule.node(j) - 1;
        const std::array legendre{1.0, x, (3 * x * x - 1) / 2, x * (5 * x * x - 3) / 2};
        const double value = rule.b[j] * system_.inputs.signals[k](t + rule.node(j) * h);
        for (int n = 0; n < 4; ++n) moments[k][n] += (2 * n + 1) * legendre[n] * value;
      }
    }
    return moments;
  }

  DrivenSystem& system_;
  Lanczos lanczos_;
  KrylovMethod method_;
};

}  // namespace

std::unique_ptr<DrivenStepper> make_magnus_stepper(const KrylovProblem& problem, DrivenSystem& system) {
  return std::make_unique<MagnusStepper>(problem, system);
}

}  // namespace skewflow
