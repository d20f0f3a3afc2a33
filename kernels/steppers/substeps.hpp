#pragma once

#include "kernels/steppers/stepper.hpp"

namespace skewflow::kernels {

/// A step that is a sequence of explicit maps, such as the exact flows of a splitting. Substep k applies the map
/// Scheme::part(k) over the share Scheme::share(k) of the step, from the node Scheme::node(k). The system has
/// substep(part, t, z, y), where z is the orbit and then the length; it advances the tangents too.
template <class System, class Scheme>
struct Substeps : OneStepMethod<System> {
  using Lane = typename System::Lane;
  using State = typename System::State;
  static constexpr int order = Scheme::order;

  static SKEWFLOW_KERNEL Outcome<Lane> step(const System& system, const Interval<Lane>& interval, State& y,
                                            NoMemory& /*memory*/) {
    repeat<Scheme::substeps, Scheme::substeps <= 5>([&](int k) {
      Vector<Lane, State::rows + 1> z;
      pack(column(y, 0), z);
      z[State::rows] = Lane(Scheme::share(k)) * interval.h;
      unroll<Scheme::parts>([&](auto part) {
        if (Scheme::part(k) == decltype(part)::value) system.substep(part, interval.at(Scheme::node(k)), z, y);
      });
    });
    return {};
  }
};

}  // namespace skewflow::kernels
