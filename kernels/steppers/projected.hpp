#pragma once

#include "kernels/steppers/stepper.hpp"

namespace skewflow::kernels {

/// Any method, with its result projected after each step. A projection has
///   Target, target(system, t, y)     what it holds fixed, from the start
///   admits(y)                        whether a start lies on its manifold
///   project(system, t, target, y) -> Outcome
template <class Stepper, class Projection>
struct Projected : Stepper {
  using System = typename Stepper::System;
  using Lane = typename System::Lane;
  using State = typename System::State;
  static constexpr bool can_fail = true;
  static constexpr bool dense = false;

  struct Memory {
    typename Stepper::Memory method;
    typename Projection::Target target;
    SKEWFLOW_FIELDS(method, target)
  };

  static SKEWFLOW_KERNEL Mask<Lane> admits(const State& y) { return Stepper::admits(y) && Projection::admits(y); }

  static SKEWFLOW_KERNEL void prime(const System& system, const Wide<Lane>& t, const State& y, Memory& memory) {
    Stepper::prime(system, t, y, memory.method);
    memory.target = Projection::target(system, t, y);
  }

  static SKEWFLOW_KERNEL Outcome<Lane> step(const System& system, const Interval<Lane>& interval, State& y,
                                            Memory& memory) {
    Outcome<Lane> outcome = Stepper::step(system, interval, y, memory.method);
    const Mask<Lane> bounded = finite_entries<State::size>(y);
    const Wide<Lane> end = interval.t + widen(outcome.share * interval.h);
    const Lane failure = Projection::project(system, end, memory.target, y).failure;
    outcome.failure = max(select(bounded, failure, Lane(status::diverged)), outcome.failure);
    Stepper::prime(system, end, y, memory.method);
    return outcome;
  }
};

}  // namespace skewflow::kernels
