#pragma once

#include "kernels/steppers/stepper.hpp"

namespace skewflow::kernels {

/// A symmetric method that first goes back by Interval::retraced, and then reaches the end in one step from there.
template <class Stepper>
struct Retracing : Stepper {
  SKEWFLOW_TYPES_OF(typename Stepper::System)

  static SKEWFLOW_KERNEL Outcome<Lane> step(const System& system, const Interval<Lane>& interval, State& y,
                                            typename Stepper::Memory& memory) {
    const Lane& back = interval.retraced;
    const Mask<Lane> stays = back == Lane(0);
    const State y_before = y;
    const auto memory_before = memory;
    Outcome<Lane> outcome;
    // A loop, so that the method is compiled once.
    for (int pass = all(stays) ? 1 : 0;; ++pass) {
      const Interval<Lane> part =
          pass == 0 ? interval.part(interval.t, -back) : interval.part(interval.t - widen(back), back + interval.h);
      outcome.include(Stepper::step(system, part, y, memory));
      if (pass == 1) return outcome;
      assign_where(stays, y, y_before);
      assign_where(stays, memory, memory_before);
      outcome.iterations = select(stays, Lane(0), outcome.iterations);
    }
  }
};

}  // namespace skewflow::kernels
