#pragma once

#include "kernels/steppers/stepper.hpp"

namespace skewflow::kernels {

/// Substeps of a symmetric method, with the shares Scheme::drift(k) of the step.
template <class Stepper, class Scheme>
struct Composition : Stepper {
  using System = typename Stepper::System;
  using Lane = typename System::Lane;
  static constexpr int order = Scheme::order;
  static constexpr int estimate_order = 0;

  static SKEWFLOW_KERNEL Outcome<Lane> step(const System& system, const Interval<Lane>& interval,
                                            typename System::State& y, typename Stepper::Memory& memory) {
    Outcome<Lane> outcome;
    double elapsed = 0;
    repeat<Scheme::drifts, false>([&](int k) {
      const Interval<Lane> part = interval.part(interval.at(elapsed), Lane(Scheme::drift(k)) * interval.h);
      outcome.include(Stepper::step(system, part, y, memory));
      elapsed += Scheme::drift(k);
    });
    return outcome;
  }
};

}  // namespace skewflow::kernels
