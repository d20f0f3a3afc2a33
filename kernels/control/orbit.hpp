// An Orbit is a member's state and time under one kind of step control. A job aims it at the end of a leg and
// advances it until it has arrived. A tick is one attempted step in every lane.
#pragma once

#include "kernels/steppers/stepper.hpp"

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
    requires(Survey survey, const System system, const Schedule schedule, const typename System::State y,
             typename System::Lane status) {
  survey.start(system, schedule, y);
  int{survey.advance(system, schedule, 1)};  // Takes and returns a number of ticks.
  bool{survey.done()};
  survey.progress();
  survey.step(system, schedule, status);  // A member that cannot run gets the cause as its status.
};

/// An observer sees the lanes that have just taken a step, and returns true to end the call early. With fixed steps it
/// may have a finish(), which is called after the last.
struct NoObserver {
  SKEWFLOW_KERNEL bool operator()(const auto& /*mask*/, const auto& /*t*/, const auto& /*y*/) const { return false; }
};

template <class T, class Lane = typename T::Lane>
concept OrbitType = StepperType<typename T::Stepper> && SurveyOf<typename T::Survey, typename T::System> &&
    requires(T orbit, const typename T::System system, const Schedule schedule, const typename T::Survey survey,
             Lane ticks) {
  bool{T::adaptive};
  orbit.start(system, schedule, orbit.y, survey);
  orbit.aim(orbit.running(), orbit.elapsed());
  int{orbit.advance(system, schedule, ticks,
                    NoObserver{})};  // The ticks used: at least 1, and no more than any lane allows.
  any(orbit.arrived());
  orbit.statistics();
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

  typename System::State y;
  typename Stepper::Memory memory;
  Lane status;

  SKEWFLOW_KERNEL Mask<Lane> running() const { return status == Lane(status::running); }

  /// Ends the running members in the mask.
  SKEWFLOW_KERNEL void stop(const Mask<Lane>& mask, const Lane& cause) {
    status = select(mask && running(), cause, status);
  }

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
    status = select(Stepper::admits(y), Lane(status::running), Lane(status::invalid_start));
  }
};

}  // namespace skewflow::kernels
