// What the integrator and its step controllers share.
#pragma once

#include "kernels/steppers/error_norm.hpp"

namespace skewflow::kernels {

/// Time is measured from the start, so that a late start costs no digits of the step.
template <class Time>
SKEWFLOW_KERNEL Time time_after(const Schedule& schedule, const Time& elapsed) {
  return schedule.start + schedule.direction * elapsed;
}

/// The elapsed time at the end of a leg. Leg 0 is the transient.
template <class Time>
SKEWFLOW_KERNEL Time end_of_leg(const Schedule& schedule, const Time& leg) {
  return schedule.transient + select(leg >= Time(schedule.legs), Time(schedule.duration),
                                     leg * schedule.leg_numerator / schedule.leg_denominator);
}

/// What a step changes. Controllers read it, and may end the member.
template <class Stepper>
struct Member {
  SKEWFLOW_TYPES_OF(typename Stepper::System)

  State y;
  typename Stepper::Memory memory;
  Lane status;
  SKEWFLOW_FIELDS(y, memory, status)

  SKEWFLOW_KERNEL Mask<Lane> running() const { return status == Lane(status::running); }
  SKEWFLOW_KERNEL Mask<Lane> stopped_by_event() const { return status == Lane(status::stopped); }
  SKEWFLOW_KERNEL Mask<Lane> failed() const { return status > Lane(status::ok) && !stopped_by_event(); }

  /// Ends the running members in the mask.
  SKEWFLOW_KERNEL void stop(const Mask<Lane>& mask, const Lane& cause) {
    status = select(mask && running(), cause, status);
  }
};

template <class Lane>
struct Statistics {
  Wide<Lane> steps;
  Wide<Lane> rejected;
  Wide<Lane> shortest_step;
  Wide<Lane> longest_step;
  SKEWFLOW_FIELDS(steps, rejected, shortest_step, longest_step)
};

/// One try at a step, from the controller's proposal to the verdict.
template <class Lane>
struct Try {
  Lane length;           ///< 0 for a member that has ended.
  Lane remaining;        ///< From its start to the next time that it must not pass.
  Mask<Lane> lands;      ///< Whether it ends at that time.
  Mask<Lane> cut_short;  ///< Whether that time or a switch has set its length, and not the controller.
  Outcome<Lane> outcome = {};
  Mask<Lane> accurate = {};  ///< The controller's verdict.
  Mask<Lane> accepted = {};  ///< The final one, after the switches have had their veto.

  /// Unless it is longer by no more than the slack.
  SKEWFLOW_KERNEL void limit_to(const Lane& limit, const Lane& slack = -0.0) {
    const Mask<Lane> limited = limit + slack < length;
    length = select(limited, limit, length);
    lands = lands && !limited;
    cut_short = cut_short || limited;
  }
};

/// A survey runs before a member starts, to choose its fixed step. One has start(system, schedule, y), then
/// advance(system, schedule, ticks) until it is done(), and gives the result by step(system, schedule, status).
struct NoSurvey {};

/// A controller keeps the clock and decides the length of each step. It has
///   start(system, schedule, member, survey), aim(mask, elapsed time), arrived(), elapsed(), statistics()
///   propose(system, schedule, member) -> Try, judge(schedule, member, trial, y) -> accurate
///   update(system, schedule, member, trial), drift(mask, delay), `taken`, next_length()
/// These are the defaults of one that has no error estimate.
template <class TheStepper, class TheSurvey>
struct Controller {
  using Stepper = TheStepper;
  using Survey = TheSurvey;
  SKEWFLOW_TYPES_OF(typename Stepper::System)
  /// Whether its steps are equal and never rejected, so that the integrator can take many without masks.
  static constexpr bool bursts = false;
  static constexpr bool changes_method = false;  ///< Whether Interval::stiff decides on the method.

  /// A shorter step is no remedy here, so a step that fails ends its member.
  SKEWFLOW_KERNEL Mask<Lane> judge(const Schedule& /*schedule*/, Member<Stepper>& member, const Try<Lane>& trial,
                                   const State& y) const {
    member.stop(trial.outcome.failure > Lane(status::ok), trial.outcome.failure);
    member.stop(!finite_entries<State::rows>(y), status::diverged);
    return member.running();
  }

  /// Adds what the stepper must know beside the time and the length.
  SKEWFLOW_KERNEL void instruct(Interval<Lane>& /*interval*/) const {}
  SKEWFLOW_KERNEL void jumped(const Mask<Lane>& /*mask*/) {}
  /// Asks for a next step of at most this length.
  SKEWFLOW_KERNEL void shorten(const Mask<Lane>& /*mask*/, const Lane& /*length*/) {}
  SKEWFLOW_KERNEL Lane note() const { return note::none; }
};

}  // namespace skewflow::kernels
