// Runs a DrivenStepper, with given steps or with step doubling.
#include "host/krylov/driven_evolution.hpp"

namespace skewflow {
namespace {

class SteppedEvolution : public DrivenEvolution {
 public:
  SteppedEvolution(const KrylovProblem& problem, std::shared_ptr<DrivenSystem> system,
                   std::unique_ptr<DrivenStepper> stepper, std::optional<Doubling> doubling)
      : DrivenEvolution(problem, std::move(system)),
        stepper_(std::move(stepper)),
        doubling_(doubling),
        scratch_(space_.allocate(doubling ? 2 : 1)) {}

  std::int64_t products() const override { return stepper_->products(); }
  std::string solver() const override { return stepper_->solver(); }

 private:
  Outcome take_step(const Leg& leg, const Heartbeat& heartbeat) override {
    return doubling_ ? adapt(leg, heartbeat) : follow(leg, heartbeat);
  }

  static void count(const DrivenStepper::Result& result, Outcome& outcome) {
    outcome.step.iterations += result.iterations;
    outcome.step.error += result.error;
    if (!result.balance) return;
    outcome.supplied += result.balance->supplied;
    outcome.dissipated = outcome.dissipated.value_or(0) + result.balance->dissipated;
  }

  /// A step over a switch would lose its order.
  Outcome follow(const Leg& leg, const Heartbeat& heartbeat) {
    Outcome outcome{{next_switch(system_->inputs.signals, leg.now, leg.end)}};
    const double h = outcome.step.end == leg.end ? leg.length : outcome.step.end - leg.now;
    count(stepper_->take(state_.get(), next_.get(), leg.now, h, 0, heartbeat), outcome);
    outcome.norm = system_->norm(next_.get(), scratch_.get());
    outcome.step.error /= scale(outcome.norm);
    return outcome;
  }

  Outcome adapt(const Leg& leg, const Heartbeat& heartbeat) {
    double* other = scratch_.get();
    double* w = other + space_.stride();
    double iterations = 0;
    for (double longest = proposal_;; require_progress(leg.now, longest)) {
      const double unit = doubling_->unit;
      const SignalPiece piece =
          longest_piece(leg, unit > 0 ? std::ldexp(unit, std::ilogb(1.001 * longest / unit)) : longest);
      const double h = piece.end - leg.now;
      const double share = allowed(leg.now, std::abs(h));
      const auto take = [&](const double* from, double* to, double start, double part) {
        return stepper_->take(from, to, leg.now + start * h, part * h, share / 8, heartbeat);
      };
      Outcome outcome{{piece.end, iterations}};
      count(take(state_.get(), other, 0, 0.5), outcome);
      count(take(other, next_.get(), 0.5, 0.5), outcome);
      const DrivenStepper::Result whole = take(state_.get(), other, 0, 1);
      iterations = outcome.step.iterations += whole.iterations;
      outcome.norm = system_->norm(next_.get(), w);
      space_.combine(1, other, next_.get(), std::array{-1.0});
      const double gap = std::sqrt(std::abs(space_.apply_energy(other, w)));
      const double error = std::max(gap - whole.rounding, 0.0) / doubling_->gain / scale(outcome.norm);
      const double factor = std::clamp(0.9 * std::pow(0.7 * share / error, 1.0 / doubling_->order), 0.25, 2.0);
      if (error <= 0.7 * share) {
        outcome.step.error = error + outcome.step.error / scale(outcome.norm);
        // A step that was good stays on its power of two.
        outcome.proposal = std::max(std::abs(h) * std::max(factor, unit > 0 ? 1.0 : 0.0), piece.is_cut ? longest : 0);
        return outcome;
      }
      longest = std::abs(h) * factor;
    }
  }

  std::unique_ptr<DrivenStepper> stepper_;
  std::optional<Doubling> doubling_;
  VectorSpace::Storage scratch_;
};

}  // namespace

std::unique_ptr<Evolution> make_stepped_evolution(const KrylovProblem& problem, std::shared_ptr<DrivenSystem> system,
                                                  std::unique_ptr<DrivenStepper> stepper,
                                                  std::optional<Doubling> doubling) {
  return std::make_unique<SteppedEvolution>(problem, std::move(system), std::move(stepper), doubling);
}

}  // namespace skewflow
