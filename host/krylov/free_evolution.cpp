#include "host/base/errors.hpp"
#include "host/krylov/direct_gauss.hpp"
#include "host/krylov/evolution.hpp"
#include "host/krylov/residuals.hpp"
#include "host/krylov/strategy.hpp"

namespace skewflow {
namespace {

class FreeEvolution : public Evolution {
 public:
  explicit FreeEvolution(const KrylovProblem& problem)
      : strategy_(choose_strategy(problem.system, problem.initial, problem.options, problem.space, problem.division)),
        lanczos_(problem.space, strategy_.kept, strategy_.reorthogonalize, !problem.options.no_rescale),
        direct_(problem.system, strategy_.method.stages),
        time_(problem.options.time.value_or(1)) {
    if (!strategy_.warning.empty()) problem.warn(strategy_.warning);
    if (!problem.options.residuals.empty()) {
      residuals_.emplace(problem.options.residuals, strategy_.method.stages, problem.initial.size(), problem.space);
      strategy_.method.watch = [this](const std::vector<double>& iterate, double bound) {
        residuals_->add(iterate, bound);
      };
    }
    lanczos_.load(problem.initial);
  }

  Step advance(const Leg& leg, const Heartbeat& heartbeat) override {
    using Solver = KrylovStrategy::Solver;
    if (residuals_) residuals_->begin_step(lanczos_, leg.length, leg.end);
    const KrylovStep step =
        strategy_.solver == Solver::direct ? direct_step(leg.length, heartbeat)
        : strategy_.solver == Solver::chebyshev
            ? take_chebyshev_step(lanczos_, strategy_.method, strategy_.radius, leg.length, heartbeat)
            : take_krylov_step(lanczos_, strategy_.method, leg.length, heartbeat);
    return {step.time == std::abs(leg.length) ? leg.end : leg.now + std::copysign(step.time, leg.length),
            static_cast<double>(step.iterations), step.error_bound};
  }

  void finish() override {
    if (residuals_) residuals_->commit();
  }

  HeldState state() const override { return lanczos_.state(); }
  double energy() const override { return lanczos_.energy(); }
  std::int64_t products() const override { return lanczos_.products(); }
  std::string solver() const override {
    return std::array{"lanczos", "direct", "chebyshev"}.at(static_cast<int>(strategy_.solver));
  }
  std::vector<double> scalars() const override { return lanczos_.scalars(); }
  void restore(std::span<const double> scalars, std::span<const double> vector) override {
    lanczos_.restore(scalars, vector);
  }

 private:
  KrylovStep direct_step(double step, const Heartbeat& heartbeat) {
    if (lanczos_.is_zero() || step == 0) return {std::abs(step), 0, 0};
    // The last step differs from the others by the rounding of the time.
    direct_.set_step(step, 1e-15 * std::abs(time_), heartbeat);
    const double change = lanczos_.transform([&](std::span<double> state) { direct_.advance(state); });
    DirectGauss::require_balance(2 * change);
    return {std::abs(step), 0, change};
  }

  KrylovStrategy strategy_;
  Lanczos lanczos_;
  DirectGauss direct_;
  double time_;
  std::optional<ResidualFile> residuals_;
};

}  // namespace

std::unique_ptr<Evolution> make_free_evolution(const KrylovProblem& problem) {
  return std::make_unique<FreeEvolution>(problem);
}

}  // namespace skewflow
