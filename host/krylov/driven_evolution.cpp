#include "host/krylov/driven_evolution.hpp"

#include "host/base/errors.hpp"
#include "host/krylov/direct_gauss.hpp"
#include "host/krylov/setup.hpp"
#include "host/krylov/strategy.hpp"

namespace skewflow {

DrivenEvolution::DrivenEvolution(const KrylovProblem& problem, std::shared_ptr<DrivenSystem> system)
    : system_(std::move(system)),
      space_(problem.space),
      state_(space_.allocate(1)),
      next_(space_.allocate(1)),
      duration_(std::abs(problem.options.time.value_or(1))),
      tolerance_(problem.options.tolerance.value_or(usual_krylov_tolerance)),
      rescales_(!problem.options.no_rescale) {
  upload_scaled(problem.initial, system_->exponent, state_.get(), space_);
  largest_ = norm_ = system_->norm(state_.get(), next_.get());
  proposal_ = std::min(4 / (system_->frequency + system_->damping_rate), duration_);
}

Evolution::Step DrivenEvolution::advance(const Leg& leg, const Heartbeat& heartbeat) {
  if (leg.length == 0) return {leg.end};
  Outcome outcome = take_step(leg, heartbeat);
  norm_ = settle_balance(outcome, std::abs(outcome.step.end - leg.now));
  if (norm_ == outcome.norm || outcome.norm == 0) {
    std::swap(state_, next_);
  } else {
    space_.assign(norm_ / outcome.norm, next_.get(), state_.get());
  }
  largest_ = std::max(largest_, norm_);
  spent_ += outcome.step.error;
  proposal_ = outcome.proposal;
  return outcome.step;
}

double DrivenEvolution::settle_balance(Outcome& outcome, double length) {
  const bool is_forced = !system_->forces.empty();
  const bool is_damped = system_->inputs.damping.has_value();
  const auto gain_at = [&](double norm) { return (norm - norm_) * (norm + norm_) / 2; };
  const double size = std::max({norm_ * norm_ / 2, outcome.norm * outcome.norm / 2, std::abs(outcome.supplied)});
  const double dissipated = outcome.dissipated.value_or(outcome.supplied - gain_at(outcome.norm));
  // A damping from a file with few digits may have slightly negative eigenvalues.
  const double excused = (1e-4 * length * system_->damping_rate + 1e-12) * size +
                         4 * outcome.step.error * std::pow(scale(outcome.norm), 2);
  if (is_damped && dissipated < -excused)
    throw bad_input("the damping must have no negative eigenvalue, but it adds energy at t = {:g}", outcome.step.end);
  constexpr double clear_of_underflow = 1e-260;
  if (outcome.dissipated && solver() == "direct" && size > clear_of_underflow) {
    const double miss = std::abs(gain_at(outcome.norm) - outcome.supplied + dissipated) / size;
    DirectGauss::require_balance(miss);
    outcome.step.error = std::max(outcome.step.error, miss / 2 * std::max(norm_, outcome.norm) / scale(outcome.norm));
  }

  const double norm = !rescales_ || is_forced ? outcome.norm : is_damped ? std::min(outcome.norm, norm_) : norm_;
  if (outcome.dissipated) {
    balance_ = {balance_.supplied + outcome.supplied, balance_.dissipated + dissipated};
  } else {
    const double taken = is_damped ? std::max(outcome.supplied - gain_at(norm), 0.0) : 0;
    balance_ = {balance_.supplied + (is_forced ? gain_at(norm) + taken : 0), balance_.dissipated + taken};
  }
  return norm;
}

Evolution::Balance DrivenEvolution::balance() const {
  return {std::ldexp(balance_.supplied, 2 * system_->exponent), std::ldexp(balance_.dissipated, 2 * system_->exponent)};
}

std::vector<double> DrivenEvolution::scalars() const {
  return {norm_, largest_, spent_, proposal_, balance_.supplied, balance_.dissipated};
}

void DrivenEvolution::restore(std::span<const double> scalars, std::span<const double> vector) {
  for (int k = 0; double* own : {&norm_, &largest_, &spent_, &proposal_, &balance_.supplied, &balance_.dissipated})
    *own = scalars[k++];
  space_.upload(vector, state_.get());
}

double DrivenEvolution::allowed(double now, double length) const {
  // Beside a singularity of a signal, the error of a step does not fall faster than its length. Such steps draw on a
  // reserve, into which goes what the others have left.
  constexpr double by_time = 0.7;
  constexpr double draw = 1.0 / 64;
  const double reserve = tolerance_ * (1 - by_time + by_time * std::abs(now) / duration_) - spent_;
  return by_time * tolerance_ * length / duration_ + draw * std::max(reserve, 0.0);
}

double DrivenEvolution::scale(double norm) const {
  constexpr double smallest = 1e-140;  // The squares of its errors do not underflow.
  return std::max({largest_, norm, smallest});
}

SignalPiece DrivenEvolution::longest_piece(const Leg& leg, double longest) const {
  SignalFit fit{
      system_->inputs.signals, {}, system_->drives.size(), [&](double length) { return allowed(leg.now, length) / 3; }};
  for (const DrivenSystem::Part& drive : system_->drives) fit.gains.push_back(drive.gain);
  for (const DrivenSystem::Part& force : system_->forces) fit.gains.push_back(force.gain / scale());
  return fit.longest_piece(leg.now, leg.end, longest);
}

void DrivenEvolution::require_progress(double now, double length) const {
  if (length > 1e-14 * std::abs(now) && length > 1e-30 * duration_) return;
  throw run_error(
      "no step is short enough to meet the tolerance at t = {:g}: loosen --tolerance, or take Gauss steps with --order "
      "4 and --step",
      now);
}

}  // namespace skewflow
