#pragma once

#include "kernels/steppers/explicit_runge_kutta.hpp"

namespace skewflow::kernels {

/// The Adams-Bashforth method of order 2 or 4. A Runge-Kutta method of that order takes the first steps, and again
/// after any change of the step.
template <class System, class StartingTableau>
struct AdamsBashforth : OneStepMethod<System> {
  using Lane = typename System::Lane;
  using State = typename System::State;
  using Starter = ExplicitRungeKutta<System, StartingTableau>;
  static constexpr int order = StartingTableau::order;

  struct Memory {
    Matrix<Lane, State::size, order - 1> slopes;  ///< The newest first.
    Lane known;
    Lane h;
    SKEWFLOW_FIELDS(slopes, known, h)
  };

  static SKEWFLOW_KERNEL Outcome<Lane> step(const System& system, const Interval<Lane>& interval, State& y,
                                            Memory& memory) {
    const State slope = slope_of(system, interval.t, y);
    const Lane known = select(memory.h == interval.h, memory.known, Lane(0));
    State next = State::from_entries([&](int e) {
      const auto past = [&](int j) { return memory.slopes(e, j); };
      if constexpr (order == 2) {
        return y[e] + Lane(0.5) * interval.h * (3 * slope[e] - past(0));
      } else {
        return y[e] + Lane(1.0 / 24) * interval.h * (55 * slope[e] - 59 * past(0) + 37 * past(1) - 9 * past(2));
      }
    });
    const Mask<Lane> starting = known < Lane(order - 1);
    if (any(starting)) {
      NoMemory none;
      Starter::step(system, interval, y, none);
      next = select(starting, y, next);
    }
    y = next;
    memory = {decltype(memory.slopes)::from([&](int e, int j) { return j == 0 ? slope[e] : memory.slopes(e, j - 1); }),
              min(known + 1, Lane(order)), interval.h};
    return {};
  }
};

}  // namespace skewflow::kernels
