#pragma once

#include "kernels/lane/team.hpp"
#include "kernels/steppers/stepper.hpp"

namespace skewflow::kernels {

/// Any method, for the lanes of a team. Each has other tangents, and yet they must agree on the step.
template <class Stepper>
struct InTeam : Stepper {
  SKEWFLOW_TYPES_OF(typename Stepper::System)

  static SKEWFLOW_KERNEL Lane team_max(const Lane& error) { return team_greatest(error); }

  static SKEWFLOW_KERNEL Outcome<Lane> step(const System& system, const Interval<Lane>& interval, State& y,
                                            typename Stepper::Memory& memory) {
    Outcome<Lane> outcome = Stepper::step(system, interval, y, memory);
    if constexpr (Stepper::estimate_order > 0) outcome.error_squared = team_max(outcome.error_squared);
    if constexpr (Stepper::can_fail) {
      outcome.failure = team_max(outcome.failure);
      outcome.iterations = team_max(outcome.iterations);
      // One lane's tangents may have called for another solver, and chaos would magnify the difference in rounding.
      repeat<State::rows, false>([&](int i) { y[i] = from_rank(y[i], 0); });
    }
    return outcome;
  }
};

}  // namespace skewflow::kernels
