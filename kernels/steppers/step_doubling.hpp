#pragma once

#include "kernels/steppers/error_norm.hpp"

namespace skewflow::kernels {

/// Gives any one-step method an error estimate, by comparing one whole step with two halves. It advances by the two
/// halves without extrapolating, which keeps whatever the method preserves.
template <class Stepper>
struct StepDoubling : Stepper {
  using System = typename Stepper::System;
  using Lane = typename System::Lane;
  using State = typename System::State;
  using Memory = typename Stepper::Memory;
  static constexpr int estimate_order = Stepper::order;

  static SKEWFLOW_KERNEL Outcome<Lane> step(const System& system, const Interval<Lane>& interval, State& y,
                                            Memory& memory) {
    const State before = y;
    const Memory memory_before = memory;
    State coarse = y;
    Lane coarse_volume = 0;
    Outcome<Lane> outcome;
    // A loop, so that the method is compiled once.
    repeat<3, false>([&](int pass) {
      Interval<Lane> part = interval;
      if (pass > 0) part.h = Lane(0.5) * interval.h;
      if (pass == 2) part.t = interval.at(0.5);
      outcome.include(Stepper::step(system, part, y, memory));
      if (pass == 0) {
        coarse = y;
        coarse_volume = outcome.volume;
        outcome.volume = 0;
        y = before;
        memory = memory_before;
      }
    });
    constexpr double richardson = 1.0 / ((1 << Stepper::order) - 1);
    const ErrorNorm<System> norm(system, interval, before, richardson);
    Lane error = norm.of_state(y - coarse, before, y);
    if constexpr (System::has_divergence)
      error = maximum(error, norm.of_growth(outcome.volume - coarse_volume, outcome.volume));
    outcome.error_squared = Lane(richardson * richardson) * error;
    return outcome;
  }
};

}  // namespace skewflow::kernels
