#pragma once

#include "kernels/control/orbit.hpp"

namespace skewflow::kernels {

/// Takes one step of an orbit, and then gives the states within it: from the step's polynomial, or else by taking a
/// part of the step again. So they are as accurate as the method, and keep what the method keeps.
template <class Orbit>
struct LastStep {
  using System = typename Orbit::System;
  using Lane = typename System::Lane;
  using State = typename System::State;
  using Stepper = typename Orbit::Stepper;

  Wide<Lane> began;  ///< The elapsed time.
  Lane length;
  Mask<Lane> moved;

  /// The orbit must have passed its switches.
  template <class Observer = NoObserver>
  SKEWFLOW_KERNEL LastStep(System& system, const Schedule& schedule, Orbit& orbit, Observer observe = {})
      : began(orbit.elapsed()), interval_(orbit.interval(schedule, began, Lane(0))) {
    if constexpr (Stepper::dense) {
      orbit.advance(system, schedule, Lane(1), observe, polynomial_);
    } else {
      y_ = orbit.y;
      memory_ = orbit.memory;
      orbit.advance(system, schedule, Lane(1), WhileFinite<Observer>{observe});
    }
    length = orbit.last_length(began);
    moved = orbit.running() && length > Lane(0);
  }

  SKEWFLOW_KERNEL Interval<Lane> part(const Schedule& schedule, const Lane& part_length) const {
    return interval_.part(interval_.t, Lane(schedule.direction) * part_length);
  }

  /// At the end of a part. If that cannot be solved, the members in the mask end.
  SKEWFLOW_KERNEL State state_after(const System& system, const Interval<Lane>& part, const Mask<Lane>& mask,
                                    Orbit& orbit) const {
    if constexpr (Stepper::dense) {
      return polynomial_.after(part.h);
    } else {
      State y = y_;
      auto memory = memory_;
      const Lane failure = Stepper::step(system, part, y, memory).failure;
      orbit.stop(mask && failure > Lane(status::ok), failure);
      return y;
    }
  }

 private:
  Interval<Lane> interval_;
  State y_;
  typename Stepper::Memory memory_;
  typename Stepper::Polynomial polynomial_;
};

}  // namespace skewflow::kernels
