#pragma once

#include "kernels/steppers/stepper.hpp"

namespace skewflow::kernels {

/// Any method, with its result projected after each `Every` steps. A projection has
///   Target, target(system, t, y)     what it holds fixed, from the start
///   follow_reset(system, before, after, target)   moves that by what a reset has changed
///   admits(y)                        whether a start lies on its manifold
///   project(system, t, target, y) -> Outcome
template <class Stepper, class Projection, int Every>
struct Projected : Stepper {
  using System = typename Stepper::System;
  using Lane = typename System::Lane;
  using State = typename System::State;
  static constexpr bool can_fail = true;
  static constexpr DenseOutput dense = DenseOutput::none;

  struct Memory {
    typename Stepper::Memory method;
    typename Projection::Target target;
    Either<(Every > 1), Wide<Lane>, NoMemory> steps;  ///< Since the last projection.
    SKEWFLOW_FIELDS(method, target, steps)
  };

  static SKEWFLOW_KERNEL Mask<Lane> admits(const State& y) { return Stepper::admits(y) && Projection::admits(y); }

  static SKEWFLOW_KERNEL void set_up(const System& system, const Wide<Lane>& t, const State& y, Memory& memory) {
    Stepper::set_up(system, t, y, memory.method);
    memory.target = Projection::target(system, t, y);
    clear(memory.steps);
  }

  /// The target and the count of steps outlive a jump. Otherwise each switch would adopt the drift so far.
  static SKEWFLOW_KERNEL void jumped(const System& system, const Point<System>& before, const Point<System>& after,
                                     Memory& memory) {
    Stepper::jumped(system, before, after, memory.method);
    if constexpr (System::has_resets) Projection::follow_reset(system, before, after, memory.target);
  }

  static SKEWFLOW_KERNEL void prime(const System& system, const Wide<Lane>& t, const State& y, Memory& memory) {
    Stepper::prime(system, t, y, memory.method);
  }

  static SKEWFLOW_KERNEL Outcome<Lane> step(const System& system, const Interval<Lane>& interval, State& y,
                                            Memory& memory) {
    Outcome<Lane> outcome = Stepper::step(system, interval, y, memory.method);
    const Wide<Lane> end = interval.t + widen(outcome.share * interval.h);
    if constexpr (Every > 1) {
      const Mask<Lane> due = memory.steps >= Wide<Lane>(Every - 1);
      memory.steps = select(due, Wide<Lane>(0), memory.steps + 1);
      if (!any(due)) return outcome;
      State projected = y;
      Memory after = memory;
      outcome.failure = max(select(due, project(system, end, projected, after), Lane(status::ok)), outcome.failure);
      y = select(due, projected, y);
      assign_where(due, memory, after);
    } else {
      outcome.failure = max(project(system, end, y, memory), outcome.failure);
    }
    return outcome;
  }

 private:
  /// Returns the failure.
  static SKEWFLOW_KERNEL Lane project(const System& system, const Wide<Lane>& t, State& y, Memory& memory) {
    const Mask<Lane> bounded = finite_entries<State::size>(y);
    const Lane failure = Projection::project(system, t, memory.target, y).failure;
    Stepper::prime(system, t, y, memory.method);
    return select(bounded, failure, Lane(status::diverged));
  }
};

}  // namespace skewflow::kernels
