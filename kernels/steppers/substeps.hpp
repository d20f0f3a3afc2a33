#pragma once

#include "kernels/steppers/stepper.hpp"

namespace skewflow::kernels {

/// A step that is a sequence of explicit maps, such as the exact flows of a splitting. Substep k applies the map
/// Scheme::part(k) over the share Scheme::share(k) of the step, from the node Scheme::node(k).
template <HasSubsteps System, class Scheme>
struct Substeps : OneStepMethod<System> {
  using Lane = typename System::Lane;
  using State = typename System::State;
  static constexpr int order = Scheme::order;

  static SKEWFLOW_KERNEL Outcome<Lane> step(const System& system, const Interval<Lane>& interval, State& y,
                                            NoMemory& /*memory*/) {
    repeat<Scheme::substeps, Scheme::substeps <= 5>([&](int k) {
      const Vector<Lane, 1> length{{Lane(Scheme::share(k)) * interval.h}};
      unroll<Scheme::parts>([&](auto part) {
        if (Scheme::part(k) == decltype(part)::value) system.substep(part, interval.at(Scheme::node(k)), length, y);
      });
    });
    return {};
  }
};

}  // namespace skewflow::kernels
