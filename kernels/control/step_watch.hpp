#pragma once

#include "kernels/control/integrator.hpp"

namespace skewflow::kernels {

/// A survey sees only the start of a run. Where no energy can show that its step has become too long, this takes a
/// step of the survey's `Pilot` method now and then, for its error estimate. A member gets the status `Verdict` once
/// these errors add up to more than step control would have allowed.
template <class Pilot, int PercentOfPilot, int Verdict>
struct StepWatch : NoWatch {
  SKEWFLOW_TYPES_OF(typename Pilot::System)

  Lane countdown;
  Lane credit;  ///< In tolerances.
  SKEWFLOW_FIELDS(countdown, credit)

  SKEWFLOW_KERNEL void start(const auto&... /*arguments*/) {
    constexpr double first_credit = 30;  // A relative error has spikes where a variable lingers near zero.
    countdown = ticks_between_checks;
    credit = first_credit;
  }

  SKEWFLOW_KERNEL Lane allows(const Lane& ticks) const { return min(countdown, ticks); }

  /// The new branch may last for only a few steps.
  SKEWFLOW_KERNEL void after_jump(const System& /*system*/, const Schedule& /*schedule*/, const auto& /*integrator*/,
                                  const Mask<Lane>& mask) {
    countdown = select(mask, Lane(1), countdown);
  }

  SKEWFLOW_KERNEL void check(const System& system, const Schedule& schedule, auto& integrator, int ticks) {
    hand_on_unsolved<Verdict>(integrator);
    countdown -= Lane(ticks);
    const Mask<Lane> due =
        integrator.running() && (countdown <= Lane(0) || integrator.elapsed() >= Time(schedule.total()));
    countdown = select(countdown <= Lane(0), Lane(ticks_between_checks), countdown);
    if (any(due)) measure(system, schedule, integrator, due);
  }

 private:
  /// A check costs three steps. A prime number keeps it from meeting a periodic force at one phase only.
  static constexpr double ticks_between_checks = 251;

  template <class Integrator>
  SKEWFLOW_ROUTINE void measure(const System& system, const Schedule& schedule, Integrator& integrator,
                                const Mask<Lane>& due) {
    constexpr double allowed = 2;  // Tolerances, in the mean. The survey's own worst step has one.
    // Backward, since the equations may have no value beyond the end of the run.
    const Lane length = Lane(100.0 / PercentOfPilot) * integrator.controller.next_length();
    const Mask<Lane> fits = due && widen(length) <= integrator.elapsed();
    const Time t = integrator.time(schedule);
    State y = integrator.y;
    typename Pilot::Memory memory;
    Pilot::set_up(system, t, y, memory);
    Pilot::prime(system, t, y, memory);
    const auto back = Interval<Lane>::of(schedule, t, select(fits, Lane(-schedule.direction) * length, Lane(0)));
    const Outcome<Lane> outcome = Pilot::step(system, back, y, memory);
    const Lane error = sqrt(outcome.error_squared) * Lane(1 / (schedule.watched_tolerance + epsilon<Lane>));
    credit = select(fits, credit + Lane(allowed) - error, credit);
    integrator.stop(fits && (!(credit >= Lane(0)) || outcome.failure > Lane(status::ok)), Verdict);
  }
};

}  // namespace skewflow::kernels
