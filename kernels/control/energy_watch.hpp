// The system has energy(t, y): H, its own scale, and the size of its terms, which decides its rounding error.
#pragma once

#include "kernels/control/orbit.hpp"

namespace skewflow::kernels {

/// Gives a member the status `Verdict` once its energy is off by a thousand times the tolerance. A second kernel
/// also gets the members whose equations were not solved.
template <class Inner, int Verdict>
struct EnergyWatch : Inner {
  using System = typename Inner::System;
  using Lane = typename System::Lane;
  using State = typename System::State;
  using Time = Wide<Lane>;

  Lane expected;
  Lane first_scale;
  Lane countdown;  ///< Checks go by a member's own ticks, so that they do not depend on its neighbours.
  Time action;     ///< The integral of the scale.
  Time checked_at;
  SKEWFLOW_FIELDS(static_cast<Inner&>(*this), expected, first_scale, countdown, action, checked_at)

  SKEWFLOW_KERNEL void start(System& system, const Schedule& schedule, const State& initial,
                             const typename Inner::Survey& survey) {
    Inner::start(system, schedule, initial, survey);
    const auto energy = energy_now(system, schedule);
    expected = energy[0];
    first_scale = energy[1];
    countdown = ticks_per_round;
    action = checked_at = 0;
  }

  /// What a switch or a reset does to the energy is no error.
  template <class... Listener>
  SKEWFLOW_KERNEL Mask<Lane> cross(System& system, const Schedule& schedule, Listener... listener) {
    if constexpr (Inner::has_switches) {
      if (!any(this->at_switch())) return nowhere<Lane>();
      const auto before = energy_now(system, schedule);
      const Mask<Lane> crossed = Inner::cross(system, schedule, listener...);
      expected += select(crossed, energy_now(system, schedule)[0] - before[0], Lane(0));
      first_scale = select(crossed, max(before[1], first_scale), first_scale);
      return crossed;
    } else {
      return Inner::cross(system, schedule, listener...);
    }
  }

  template <class Observer, class... Polynomial>
  SKEWFLOW_KERNEL int advance(System& system, const Schedule& schedule, const Lane& ticks, Observer observe,
                              Polynomial&... polynomial) {
    if constexpr (Inner::has_switches) cross(system, schedule);
    const int used = Inner::advance(system, schedule, min(countdown, ticks), observe, polynomial...);
    if constexpr (Verdict == status::redo)
      this->status = select(this->status == Lane(status::not_converged), Lane(Verdict), this->status);
    countdown -= Lane(used);
    const Mask<Lane> due = this->running() && (countdown <= Lane(0) || this->arrived()) && this->elapsed() > Time(0);
    countdown = select(countdown <= Lane(0), Lane(ticks_per_round), countdown);
    if (any(due)) check(system, schedule, due);
    return used;
  }

 private:
  SKEWFLOW_ROUTINE Vector<Lane, 3> energy_now(const System& system, const Schedule& schedule) const {
    return system.energy(time_after(schedule, this->elapsed()), column(this->y, 0));
  }

  SKEWFLOW_ROUTINE void check(const System& system, const Schedule& schedule, const Mask<Lane>& due) {
    const auto energy = energy_now(system, schedule);
    const Time now = this->elapsed();
    action = select(due, action + widen(energy[1]) * (now - checked_at), action);
    checked_at = select(due, now, checked_at);
    const Lane scale = max(convert<Lane>(action / now), max(energy[1], first_scale));
    // A method of order 1 or 2 takes so many steps in a turn that even its bounded error is above that.
    constexpr int order = Inner::Stepper::order;
    const Lane tolerance = schedule.energy_tolerance;
    Lane share = 1000 * tolerance;
    if constexpr (order <= 2) share = max(30 * rough_pow(tolerance, Real<Lane>(order / (order + 1.0))), share);
    share += Lane(16 * epsilon<Lane>) * sqrt(convert<Lane>(this->statistics().steps));
    const Lane allowed = share * scale + Lane(64 * epsilon<Lane>) * energy[2];
    this->stop(due && abs(energy[0] - expected) > allowed, Verdict);
  }
};

}  // namespace skewflow::kernels
