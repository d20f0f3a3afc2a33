// An Orbit is a member's state and time under one kind of step control. A job aims it at the end of a leg and
// advances it until it has arrived. A tick is one attempted step in every lane.
#pragma once

#include "kernels/steppers/error_norm.hpp"

namespace skewflow::kernels {

template <class Lane>
struct Statistics {
  Wide<Lane> steps;
  Wide<Lane> rejected;
  Wide<Lane> iterations;
  Wide<Lane> shortest_step;
  Wide<Lane> longest_step;
  SKEWFLOW_FIELDS(steps, rejected, iterations, shortest_step, longest_step)
};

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

struct NoSurvey {};

/// Finds a member's fixed step before its run.
template <class Survey, class System>
concept SurveyOf = same_type<Survey, NoSurvey> ||
    requires(Survey survey, System system, const Schedule schedule, const typename System::State y,
             typename System::Lane status) {
  survey.start(system, schedule, y);
  int{survey.advance(system, schedule, 1)};  // Takes and returns a number of ticks.
  bool{survey.done()};
  survey.progress();
  survey.step(system, schedule, status);  // A member that cannot run gets the cause as its status.
};

/// An observer sees the lanes that have just taken a step, and returns true to end the call early. With fixed steps it
/// may have a finish(), which is called after the last, and `wants_finite`, to end a member before it overflows.
struct NoObserver {
  SKEWFLOW_KERNEL bool operator()(const auto& /*mask*/, const auto& /*t*/, const auto& /*y*/) const { return false; }
};

/// An observer with `wants_finite`.
template <class Observer>
struct WhileFinite : Observer {
  static constexpr bool wants_finite = true;
};

/// A guard has a say in single steps. None is longer than its `limit`, and approves(mask, interval, room, y) sees each
/// result before it counts. `room` is the time from there to the next point that the orbit must not pass.
struct NoGuard {};

template <class Lane>
SKEWFLOW_KERNEL Mask<Lane> has_failed(const Lane& status) {
  return status > Lane(status::ok) && !(status == Lane(status::stopped));
}

template <class T, class Lane = typename T::Lane>
concept OrbitType = StepperType<typename T::Stepper> && SurveyOf<typename T::Survey, typename T::System> &&
    requires(T orbit, typename T::System system, const Schedule schedule, const typename T::Survey survey, Lane ticks) {
  bool{
      T::adaptive};  // Whether a tick may leave a lane where it was. Then it never moves to a state that is not finite.
  orbit.start(system, schedule, orbit.y, survey);
  orbit.aim(orbit.running(), orbit.elapsed());
  int{orbit.advance(system, schedule, ticks,
                    NoObserver{})};  // The ticks used: at least 1, and no more than any lane allows.
  any(orbit.arrived());
  orbit.statistics();
  orbit.last_length(orbit.elapsed());  // Of the step that began at that time; 0 if it was not taken.
};

/// Calls advance(ticks), and returns the work done. A GPU's launch must end in time however slowly a solver converges,
/// so there each iteration counts as a tick too.
template <class Orbit, class Advance>
SKEWFLOW_KERNEL int metered(const Orbit& orbit, int ticks, Advance advance) {
  if constexpr (on_device && Orbit::Stepper::can_fail) {
    const double before = orbit.statistics().iterations;
    const int used = advance(1);
    return used + static_cast<int>(max(orbit.statistics().iterations - before, 0.0));
  } else {
    return advance(ticks);
  }
}

/// What every orbit holds.
template <class TheStepper>
struct Orbit {
  using Stepper = TheStepper;
  using System = typename Stepper::System;
  using Lane = typename System::Lane;

  static constexpr int event_count = 0;
  static constexpr bool has_switches = false;
  static constexpr bool changes_method = false;  ///< Whether Interval::stiff decides on the method.
  static constexpr bool may_collapse = false;    ///< Whether a switch or an event can map tangents to zero.

  typename System::State y;
  typename Stepper::Memory memory;
  Lane status;

  SKEWFLOW_KERNEL Mask<Lane> running() const { return status == Lane(status::running); }

  /// Ends the running members in the mask.
  SKEWFLOW_KERNEL void stop(const Mask<Lane>& mask, const Lane& cause) {
    status = select(mask && running(), cause, status);
  }

  SKEWFLOW_KERNEL Lane note() const { return note::none; }

  SKEWFLOW_KERNEL Interval<Lane> interval(const Schedule& schedule, const Wide<Lane>& elapsed,
                                          const Lane& length) const {
    return {time_after(schedule, elapsed),
            Lane(schedule.direction) * length,
            static_cast<Real<Lane>>(schedule.tolerance),
            static_cast<Real<Lane>>(schedule.absolute_tolerance),
            static_cast<Real<Lane>>(schedule.solver_tolerance),
            Lane(0)};
  }

  /// Passes the switches that the last step has reached, and returns those lanes. `advance` does so too.
  SKEWFLOW_KERNEL Mask<Lane> cross(System& /*system*/, const Schedule& /*schedule*/) { return nowhere<Lane>(); }

  /// Asks for a next step of at most this length, which only a control that adapts can grant.
  SKEWFLOW_KERNEL void shorten(const Mask<Lane>& /*mask*/, const Lane& /*length*/) {}

  /// Makes the system agree with an orbit that has been replaced by an earlier copy.
  SKEWFLOW_KERNEL void restore(System& /*system*/) const {}

  /// After the tangents in the mask have been replaced.
  SKEWFLOW_KERNEL void follow_frame(const Mask<Lane>& mask, const System& system, const Wide<Lane>& t) {
    if constexpr (Stepper::remembers_tangents) {
      auto primed = memory;
      Stepper::prime(system, t, y, primed);
      assign_where(mask, memory, primed);
    }
  }

  SKEWFLOW_KERNEL void begin(const System& system, const Schedule& schedule, const typename System::State& initial) {
    y = initial;
    for_each_field(memory, [](auto& field) { field = 0; });
    Stepper::prime(system, Wide<Lane>(schedule.start), y, memory);
    status =
        select(Stepper::admits(y) && has_slope(system, schedule), Lane(status::running), Lane(status::invalid_start));
  }

 private:
  SKEWFLOW_ROUTINE Mask<Lane> has_slope(const System& system, const Schedule& schedule) const {
    if (Stepper::is_map || schedule.transient + schedule.duration == 0) return !nowhere<Lane>();
    return finite_entries<System::State::size>(slope_of(system, Wide<Lane>(schedule.start), y));
  }
};

}  // namespace skewflow::kernels
