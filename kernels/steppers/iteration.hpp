#pragma once

#include "kernels/steppers/stepper.hpp"

namespace skewflow::kernels {

/// One iteration of a map, whose "slope" is the image of the state and of its tangents.
template <class System>
struct Iteration : OneStepMethod<System> {
  using Lane = typename System::Lane;
  static constexpr bool is_map = true;

  static SKEWFLOW_KERNEL Outcome<Lane> step(const System& system, const Interval<Lane>& interval,
                                            typename System::State& y, NoMemory& /*memory*/) {
    y = slope_of(system, interval.t, y);
    return {};
  }
};

}  // namespace skewflow::kernels
