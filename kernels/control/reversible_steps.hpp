// Hairer and Soderlind, "Explicit, time reversible, adaptive step size control".
#pragma once

#include "kernels/control/varying_steps.hpp"

namespace skewflow::kernels {

/// The step that a state wants is longest / (1 + P(longest) / share^4)^(1/4), where P is the system's closeness.
template <class Lane>
struct StepRule {
  Lane longest;
  Lane share;
  SKEWFLOW_FIELDS(longest, share)
};

/// Steps of a symmetric method whose lengths would be the same on the way back, so that the energy does not drift.
/// Their reciprocal, the density, follows that of a StepRule by a leapfrog of its own. The stepper must be Retracing.
template <class Stepper, class Survey>
struct ReversibleSteps : VaryingSteps<Stepper, Survey> {
  using Base = VaryingSteps<Stepper, Survey>;
  SKEWFLOW_TYPES_OF(typename Stepper::System)
  using Base::step;

  StepRule<Lane> rule;
  /// How far the orbit has gone into a step in order to land. The stepper goes back by that before it goes on, so that
  /// saves leave the sequence of steps as it is.
  Lane into;
  SKEWFLOW_FIELDS(static_cast<Base&>(*this), rule, into)

  SKEWFLOW_KERNEL void start(const System& system, const Schedule& schedule, Member<Stepper>& member,
                             const Survey& survey) {
    this->start_clock();
    rule = survey.step(system, schedule, member.status);
    into = 0;
    plan_step(system, schedule, member, !nowhere<Lane>());
  }

  SKEWFLOW_KERNEL Try<Lane> propose(const System& /*system*/, const Schedule& /*schedule*/,
                                    const Member<Stepper>& /*member*/) const {
    const Lane remaining = this->remaining();
    return {min(remaining, step - into), remaining, remaining <= step - into, nowhere<Lane>()};
  }

  SKEWFLOW_KERNEL void instruct(Interval<Lane>& interval) const { interval.retraced = sign(interval.h) * into; }

  SKEWFLOW_KERNEL void update(const System& system, const Schedule& schedule, Member<Stepper>& member,
                              const Try<Lane>& trial) {
    this->count(member, trial);
    into += this->taken;
    plan_step(system, schedule, member, trial.accepted && (!trial.lands || !(into < step)));
    member.stop(!(widen(step) > time_rounding * this->now), status::step_underflow);
    if (any(this->needs_review(schedule))) this->review(schedule, member);
  }

 private:
  SKEWFLOW_KERNEL void plan_step(const System& system, const Schedule& schedule, const Member<Stepper>& member,
                                 const Mask<Lane>& mask) {
    // Over many chaotic encounters the density wanders off from what the state wants. Beyond this factor it starts
    // afresh, as it does at the first step, and then well within the factor.
    constexpr double wandering = 2;
    constexpr double lowest_start = 0.6;
    constexpr double highest_start = 1.6;
    const auto closeness = system.closeness(time_after(schedule, this->now), column(member.y, 0), {{rule.longest}});
    const Lane threshold = square(square(rule.share));
    const Lane wanted = sqrt(sqrt(1 + closeness[0] / threshold)) / rule.longest;
    const Lane growth = Lane(0.25 * schedule.direction) * closeness[1] / (threshold + closeness[0]);
    const Lane density = 1 / step + growth;
    const Mask<Lane> follows = density > Lane(1 / wandering) * wanted && density < Lane(wandering) * wanted;
    const Lane first = min(max(wanted + Lane(0.5) * growth, Lane(lowest_start) * wanted), Lane(highest_start) * wanted);
    step = select(mask, 1 / select(follows, density, first), step);
    into = select(mask, Lane(0), into);
  }
};

}  // namespace skewflow::kernels
