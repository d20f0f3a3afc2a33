#pragma once

#include "kernels/control/integrator.hpp"

namespace skewflow::kernels {

/// Stops a map after the iteration in which one of its conditions has turned true.
template <HasEvents TheSystem>
struct MapEvents : NoEvents {
  SKEWFLOW_TYPES_OF(TheSystem)
  static constexpr int count = System::event_count;

  Vector<Lane, count> held;
  Vector<Time, count> firings;
  SKEWFLOW_FIELDS(held, firings)

  SKEWFLOW_KERNEL void start(const System& system, const Schedule& schedule, const auto& integrator) {
    held = system.conditions(Time(schedule.start), integrator.orbit());
    clear(firings);
  }

  SKEWFLOW_KERNEL Lane allows(const Lane& /*ticks*/) const { return 1; }

  SKEWFLOW_KERNEL void check(const System& system, const Schedule& schedule, auto& integrator, int /*ticks*/) {
    const Mask<Lane> active = integrator.running();
    const auto holds = system.conditions(integrator.time(schedule), integrator.orbit());
    repeat<count>([&](int e) {
      const Mask<Lane> fires = active && holds[e] > Lane(0) && !(held[e] > Lane(0));
      increment(fires, firings[e]);
      integrator.stop(fires, status::stopped);
    });
    held = holds;
  }
};

}  // namespace skewflow::kernels
