#pragma once

#include "kernels/control/orbit.hpp"

namespace skewflow::kernels {

/// Stops a map after the iteration in which one of the system's conditions(t, y) has turned true.
template <class Inner>
struct Stopping : Inner {
  using System = typename Inner::System;
  using Lane = typename System::Lane;
  using Time = Wide<Lane>;
  static constexpr int event_count = System::event_count;

  Vector<Lane, event_count> held;
  Vector<Time, event_count> firings;
  SKEWFLOW_FIELDS(static_cast<Inner&>(*this), held, firings)

  SKEWFLOW_KERNEL void start(const System& system, const Schedule& schedule, const typename System::State& initial,
                             NoSurvey survey) {
    Inner::start(system, schedule, initial, survey);
    held = system.conditions(Time(schedule.start), column(initial, 0));
    firings = Vector<Time, event_count>::filled(0);
  }

  template <class Observer>
  SKEWFLOW_KERNEL int advance(const System& system, const Schedule& schedule, const Lane& /*ticks*/, Observer observe) {
    Inner::advance(system, schedule, Lane(1), observe);
    const Mask<Lane> active = this->running();
    const auto holds = system.conditions(time_after(schedule, this->elapsed()), column(this->y, 0));
    repeat<event_count>([&](int e) {
      const Mask<Lane> fires = active && holds[e] > Lane(0) && !(held[e] > Lane(0));
      firings[e] += select(fires, Time(1), Time(0));
      this->stop(fires, status::stopped);
    });
    held = holds;
    return 1;
  }
};

}  // namespace skewflow::kernels
