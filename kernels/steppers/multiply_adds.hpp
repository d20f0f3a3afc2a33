#pragma once

#include "kernels/steppers/stepper.hpp"

namespace skewflow::kernels {

inline constexpr int multiply_adds_per_variable = 2048;

/// Nothing but independent chains of multiply-adds, to measure the most that a processor can do.
template <class System>
struct MultiplyAdds : OneStepMethod<System> {
  using Lane = typename System::Lane;
  using State = typename System::State;
  static constexpr bool is_map = true;

  static SKEWFLOW_KERNEL Outcome<Lane> step(const System& /*system*/, const Interval<Lane>& interval, State& y,
                                            NoMemory& /*memory*/) {
    const Lane factor = Lane(0.75) * interval.h;
    repeat<multiply_adds_per_variable / 4, false>(
        [&](int) { repeat<4>([&](int) { repeat<State::size>([&](int i) { y[i] = y[i] * factor + interval.h; }); }); });
    return {};
  }
};

}  // namespace skewflow::kernels
