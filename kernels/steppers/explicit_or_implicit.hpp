#pragma once

#include "kernels/steppers/stepper.hpp"

namespace skewflow::kernels {

/// One of two methods without memory, as Interval::stiff says for each lane.
template <class Explicit, class Implicit>
struct ExplicitOrImplicit : Explicit {
  using System = typename Explicit::System;
  using Lane = typename System::Lane;
  using State = typename System::State;

  static SKEWFLOW_ROUTINE Outcome<Lane> step(const System& system, const Interval<Lane>& interval, State& y,
                                             NoMemory& memory) {
    const Mask<Lane> moves = abs(interval.h) > Lane(0);
    const Mask<Lane> plain = moves && interval.stiff == Lane(0);
    const Mask<Lane> stiff = moves && !plain;
    Outcome<Lane> outcome;
    const auto take = [&](const Mask<Lane>& mask, const State& next, const Outcome<Lane>& own) {
      y = select(mask, next, y);
      outcome.error_squared = select(mask, own.error_squared, outcome.error_squared);
      outcome.volume = select(mask, own.volume, outcome.volume);
    };
    const auto implicit_step = [&](State& next) {
      Outcome<Lane> own = Implicit::step(system, interval, next, memory);
      // The controller knows only the explicit method's order, so the error is raised to the power that it expects.
      constexpr double power = (Explicit::estimate_order + 1.0) / (Implicit::estimate_order + 1);
      const Lane allowed = square(Lane(interval.tolerance));
      constexpr double widest = 1e12;  // It keeps the power within the range of rough_pow.
      const Lane excess = max(min(own.error_squared / allowed, Lane(widest)), Lane(1 / widest));
      own.error_squared = allowed * rough_pow(excess, Real<Lane>(power));
      return own;
    };
    if constexpr (ScalarLane<Lane>) return stiff ? implicit_step(y) : Explicit::step(system, interval, y, memory);
    if (any(plain)) {
      State next = y;
      take(plain, next, Explicit::step(system, interval, next, memory));
    }
    if (any(stiff)) {
      State next = y;
      take(stiff, next, implicit_step(next));
    }
    return outcome;
  }
};

}  // namespace skewflow::kernels
