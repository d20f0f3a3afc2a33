#pragma once

#include "kernels/control/stiffness.hpp"
#include "kernels/control/varying_steps.hpp"

namespace skewflow::kernels {

/// A step of its own for each member, by the controller of Shampine, Watts and Davenport's RKF45.
template <class Stepper, class Stiffness = NoStiffnessTest>
struct AdaptiveSteps : VaryingSteps<Stepper, NoSurvey> {
  using Base = VaryingSteps<Stepper, NoSurvey>;
  SKEWFLOW_TYPES_OF(typename Stepper::System)
  using Base::now;
  using Base::step;
  static_assert(Stepper::estimate_order > 0, "wrap the method in StepDoubling");
  static constexpr bool changes_method = Stiffness::changes_method;
  /// The long steps of a high order see the orbit change, so the trend of the steps is worth following (Gustafsson).
  static constexpr bool predicts = Stepper::estimate_order >= 7 && !Stepper::sizes_itself;

  Lane largest_growth;  ///< 1 after a rejection.
  /// A variable that leaves zero as a high power of the time has the same relative error in a step of any length. So
  /// after the start or a switch, an error that amounts to a delay by `grain` is allowed too.
  Lane grain;
  Lane age;  ///< The time since then.
  Stiffness stiffness;
  Either<predicts, Lane, NoMemory> last_ideal;  ///< The step that the last accepted one should have been.
  SKEWFLOW_FIELDS(static_cast<Base&>(*this), largest_growth, grain, age, stiffness, last_ideal)

  SKEWFLOW_KERNEL void start(const System& system, const Schedule& schedule, const Member<Stepper>& member,
                             NoSurvey /*none*/) {
    this->start_clock();
    clear(age, stiffness, last_ideal);
    largest_growth = max_growth;
    step = first_step(system, schedule, member);
    grain = Lane(grain_share) * step;
  }

  SKEWFLOW_KERNEL Try<Lane> propose(const System& system, const Schedule& schedule, const Member<Stepper>& member) {
    if constexpr (System::pulse_count > 0) approach_pulses(system, time_after(schedule, now), member);
    const Lane remaining = this->remaining();
    const Mask<Lane> lands = remaining <= step;
    // Two halves, rather than a full step and a sliver.
    const Lane length = Stepper::sizes_itself ? step : min(step, Lane(0.5) * remaining);
    return {select(lands, remaining, length), remaining, lands, lands};
  }

  /// Leaves the squared error in the try, as a multiple of what is allowed.
  SKEWFLOW_KERNEL Mask<Lane> judge(const Schedule& schedule, const Member<Stepper>& member, Try<Lane>& trial,
                                   const State& /*y*/) const {
    constexpr double least_lenience = 1.0 / 16;  // Less would change next to no verdict, and is not computed.
    constexpr double overstep = 2;  // A stepper's longest step varies along the orbit, so only twice that is rejected.
    Lane& error = trial.outcome.error_squared;
    error *= Lane(1 / (schedule.tolerance * schedule.tolerance));
    const Mask<Lane> young = age * Lane(schedule.tolerance) < Lane(1 / least_lenience) * grain;
    if (any(young && member.running())) {
      const Lane lenience = grain / (Lane(schedule.tolerance) * max(age + trial.length, grain));
      error = select(young, error / square(1 + lenience), error);
    }
    if constexpr (Stepper::can_fail) error = select(trial.outcome.failure > Lane(status::ok), infinity<Lane>(), error);
    if constexpr (Stepper::limits_step)
      error = select(trial.length > Lane(overstep) * trial.outcome.longest_step, infinity<Lane>(), error);
    return member.running() && error <= Lane(1);
  }

  SKEWFLOW_KERNEL void update(const System& system, const Schedule& schedule, Member<Stepper>& member,
                              const Try<Lane>& trial) {
    this->count(member, trial);
    age += this->taken;
    const Lane ideal = trial.length * growth_after(trial);
    // A step that was cut short says little about the next one.
    step = select(trial.accurate && trial.cut_short, max(ideal, step), ideal);
    if constexpr (Stepper::limits_step)
      step = select(trial.length > Lane(0), min(trial.outcome.longest_step, step), step);
    largest_growth = select(trial.accurate, Lane(max_growth), Lane(1));
    stiffness.watch(system, schedule, member, *this);
    const Mask<Lane> unresolved = !(widen(step) > time_rounding * now + square(tiny<Lane>));
    if (any(member.running() && (unresolved || this->needs_review(schedule))))
      check_limits(system, schedule, member, unresolved, trial.outcome.failure);
  }

  SKEWFLOW_KERNEL void jumped(const Mask<Lane>& mask) {
    // The step before a reset may be that of a spike, too short for the time to resolve once the state moves slowly
    // again. This share of the time since the last jump is resolved, and a few steps grow out of it.
    constexpr double least_share = 1e-6;
    if constexpr (System::has_resets) step = select(mask, max(Lane(least_share) * age, step), step);
    age = select(mask, Lane(0), age);
    grain = select(mask, Lane(grain_share) * step, grain);
  }

  SKEWFLOW_KERNEL void shorten(const Mask<Lane>& mask, const Lane& length) {
    step = select(mask, min(length, step), step);
  }
  SKEWFLOW_KERNEL void instruct([[maybe_unused]] Interval<Lane>& interval) const {
    if constexpr (changes_method) interval.stiff = stiffness.found;
  }
  SKEWFLOW_KERNEL Lane note() const { return stiffness.note(); }

 private:
  /// RKF45's bounds on the change of a step. A stepper that sizes itself only needs to be offered enough.
  static constexpr double max_growth = Stepper::sizes_itself ? 2 : 5;
  static constexpr double least_growth = Stepper::sizes_itself ? 0.5 : 0.1;
  static constexpr double grain_share = 16 * epsilon<double>;  ///< Of the step: a delay that rounding could cause.
  static constexpr auto exponent = static_cast<Real<Lane>>(-0.5 / (Stepper::estimate_order + 1));

  SKEWFLOW_KERNEL Lane growth_after(const Try<Lane>& trial) {
    constexpr double safety = 0.9;          // RKF45's. Aiming at the tolerance itself would reject every other step.
    constexpr double steepest_trend = 0.7;  // A sharper fall comes from noise in the estimate more often than not.
    if constexpr (Stepper::sizes_itself) return select(trial.accurate, largest_growth, Lane(least_growth));
    Lane factor = Lane(safety) * rough_pow(clamped(trial.outcome.error_squared), exponent);
    if constexpr (predicts) {
      const Mask<Lane> telling = trial.accurate && !trial.cut_short;
      const Lane trend = max(min(trial.length * factor * rough_reciprocal(last_ideal), Lane(1)), Lane(steepest_trend));
      last_ideal = select(telling, trial.length * factor, last_ideal);
      factor *= select(telling, trend, Lane(1));
    }
    // An iteration that fails does not say by how much the step was too long. Halving it is RADAU5's rule.
    if constexpr (Stepper::can_fail) factor = select(trial.outcome.failure > Lane(status::ok), Lane(0.5), factor);
    return max(min(factor, largest_growth), Lane(least_growth));
  }

  SKEWFLOW_KERNEL Lane first_step(const System& system, const Schedule& schedule, const Member<Stepper>& member) const {
    // A slope near zero says nothing. A step that is a simple fraction of the run could then sample a periodic force
    // at its zeros alone, and be accepted. So the longest first step is a small share that is no simple fraction.
    constexpr double share_of_run = 0.0137;
    const Lane longest = narrow<Lane>(share_of_run * schedule.total());
    const Lane rate = rates(system, schedule, member).fastest;
    // RKF45's own first step depends on the unit of time, as an absolute tolerance does on the others.
    const Lane unit = schedule.absolute_tolerance > 0 ? Lane(1) : 1 / rate;
    const Lane guess = unit * rough_pow(clamped(unit * rate / Lane(schedule.tolerance)), 2 * exponent);
    return select(rate > Lane(0), min(guess, longest), longest);
  }

  /// A quiet spell lets the step grow until it would jump over a narrow pulse.
  SKEWFLOW_KERNEL void approach_pulses(const System& system, const Time& t, const Member<Stepper>& member) {
    constexpr double narrowest = 1e-14;  // Times t. The rounding of the time hides a narrower pulse anyway.
    const auto rates = system.pulse_rates(t, column(member.y, 0));
    const Lane fastest = max_over<System::pulse_count>(Lane(0), [&](int k) { return finite_or_zero(rates[k]); });
    step = min(max(1 / fastest, convert<Lane>(narrowest * abs(t))), step);
  }

  /// The largest relative change of a variable in a unit of time, and the largest growth.
  struct Rates {
    Lane fastest;
    Lane growth;
  };

  SKEWFLOW_ROUTINE Rates rates(const System& system, const Schedule& schedule, const Member<Stepper>& member) const {
    const Column slope = orbit_slope(system, time_after(schedule, now), column(member.y, 0));
    Rates found{0, 0};
    spread_rarely<State::rows>([&](int i) {
      const Lane& y = member.y[i];
      const Lane rate = finite_or_zero(slope[i] / (abs(y) + Lane(schedule.absolute_tolerance / schedule.tolerance)));
      found = {max(abs(rate), found.fastest), max(Lane(schedule.direction) * sign(y) * rate, found.growth)};
    });
    return {thread_max(found.fastest), thread_max(found.growth)};
  }

  /// Steps that the time cannot resolve go on while they still move the state, as in the jump of a stiff orbit. It
  /// takes copies, since a reference would keep the caller's whole try out of registers.
  SKEWFLOW_ROUTINE void check_limits(const System& system, const Schedule& schedule, Member<Stepper>& member,
                                     const Mask<Lane> unresolved, const Lane failure) {
    // Relative, in a step. At a slower pace, doubling a variable would take about a million steps.
    constexpr double least_change = is_single<Lane> ? 1e-4 : 1e-6;
    const Rates rate = rates(system, schedule, member);
    const Mask<Lane> moves_clock = widen(step) > square(epsilon<double>) * now + square(tiny<Lane>);
    const Mask<Lane> stalled = unresolved && !(step * rate.fastest > Lane(least_change) && moves_clock);
    const Mask<Lane> overflowed = !(column_norm_squared(member.y, 0) < Lane(square(huge<Lane>)));
    member.stop(stalled && (overflowed || step * rate.growth > Lane(least_change)), status::diverged);
    member.stop(stalled && failure > Lane(status::ok), failure);
    member.stop(stalled, status::step_underflow);
    this->review(schedule, member);
  }
};

}  // namespace skewflow::kernels
