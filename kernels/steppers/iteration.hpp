#pragma once

#include "kernels/algebra/gram_schmidt.hpp"
#include "kernels/steppers/stepper.hpp"

namespace skewflow::kernels {

/// One iteration of a map, whose "slope" is the image of the state and of its tangents.
template <class System>
struct Iteration : OneStepMethod<System> {
  using Lane = typename System::Lane;
  static constexpr bool is_map = true;
  static constexpr bool can_fail = HasTableEnds<System>;

  static SKEWFLOW_KERNEL Outcome<Lane> step(const System& system, const Interval<Lane>& interval,
                                            typename System::State& y, NoMemory& /*memory*/) {
    const auto before = column(y, 0);
    y = slope_of(system, interval.t, y);
    if constexpr (can_fail) {
      const Mask<Lane> undefined = !finite_entries<System::State::rows>(y);
      if (any(undefined))
        return {.failure = select(undefined && leaves_table(system, interval.t, before), Lane(status::outside_table),
                                  Lane(status::ok))};
    }
    return {};
  }
};

/// A small map would collapse its frame in a few iterations, which cost far less than a renewal. So this one makes the
/// tangents orthogonal after each iteration, and leaves them their lengths.
template <class TheSystem>
struct SeparatingIteration : Iteration<TheSystem> {
  SKEWFLOW_TYPES_OF(TheSystem)
  using Memory = Lane;  ///< The worst loss.

  static SKEWFLOW_KERNEL void prime(const System& /*system*/, const Time& /*t*/, const State& /*y*/, Lane& loss) {
    loss = 1;
  }
  static SKEWFLOW_KERNEL Lane tangents_loss(const Lane& loss) { return loss; }

  static SKEWFLOW_KERNEL Outcome<Lane> step(const System& system, const Interval<Lane>& interval, State& y,
                                            Lane& loss) {
    NoMemory none;
    const Outcome<Lane> outcome = Iteration<System>::step(system, interval, y, none);
    auto frame = unpack<Lane, State::rows, System::tangents>(y, State::rows);
    loss = max(separate_columns(frame, Column::from_entries([&](int i) { return square(system.weights[i]); })), loss);
    pack(frame, y, State::rows);
    return outcome;
  }
};

}  // namespace skewflow::kernels
