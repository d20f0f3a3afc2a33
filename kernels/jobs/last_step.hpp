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
  Mask<Lane> moved;

  template <class Observer = NoObserver>
  SKEWFLOW_KERNEL LastStep(const System& system, const Schedule& schedule, Orbit& orbit, Observer observe = {})
      : began(orbit.elapsed()) {
    if constexpr (Stepper::dense) {
      orbit.advance(system, schedule, Lane(1), observe, polynomial_);
    } else {
      y_ = orbit.y;
      memory_ = orbit.memory;
      orbit.advance(system, schedule, Lane(1), observe);
    }
    // Adaptive steps never accept such a state.
    if constexpr (!Orbit::adaptive) orbit.stop(!finite_entries<State::size>(orbit.y), status::diverged);
    moved = orbit.running() && orbit.elapsed() > began;
  }

  SKEWFLOW_KERNEL Interval<Lane> part(const Schedule& schedule, const Lane& length) const {
    return {time_after(schedule, began), Lane(schedule.direction) * length,
            static_cast<Real<Lane>>(schedule.solver_tolerance)};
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
  State y_;
  typename Stepper::Memory memory_;
  typename Stepper::Polynomial polynomial_;
};

}  // namespace skewflow::kernels
