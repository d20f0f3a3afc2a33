#pragma once

#include "kernels/control/integrator.hpp"

namespace skewflow::kernels {

/// Gives a member the status `Verdict` once its energy is off by far more than the tolerance.
template <HasEnergy TheSystem, int Verdict>
struct EnergyWatch : NoWatch {
  SKEWFLOW_TYPES_OF(TheSystem)

  Lane expected;
  Lane first_scale;
  Lane countdown;  ///< Checks go by a member's own ticks, so that they do not depend on its neighbours.
  Time action;     ///< The integral of the scale.
  Time checked_at;
  SKEWFLOW_FIELDS(expected, first_scale, countdown, action, checked_at)

  SKEWFLOW_KERNEL void start(const System& system, const Schedule& schedule, const auto& integrator) {
    const auto energy = energy_of(system, integrator.time(schedule), integrator.y);
    *this = {{}, energy[0], energy[1], ticks_per_round, 0, 0};
  }

  SKEWFLOW_KERNEL Lane allows(const Lane& ticks) const { return min(countdown, ticks); }

  // What a switch or a reset does to the energy is no error.
  SKEWFLOW_KERNEL void before_jump(const System& system, const Schedule& schedule, const auto& integrator,
                                   const Mask<Lane>& mask) {
    const auto energy = energy_of(system, integrator.time(schedule), integrator.y);
    expected -= select(mask, energy[0], Lane(0));
    first_scale = select(mask, max(energy[1], first_scale), first_scale);
  }
  SKEWFLOW_KERNEL void after_jump(const System& system, const Schedule& schedule, const auto& integrator,
                                  const Mask<Lane>& mask) {
    expected += select(mask, energy_of(system, integrator.time(schedule), integrator.y)[0], Lane(0));
  }

  SKEWFLOW_KERNEL void check(const System& system, const Schedule& schedule, auto& integrator, int ticks) {
    hand_on_unsolved<Verdict>(integrator);
    countdown -= Lane(ticks);
    const Mask<Lane> due =
        integrator.running() && (countdown <= Lane(0) || integrator.arrived()) && integrator.elapsed() > Time(0);
    countdown = select(countdown <= Lane(0), Lane(ticks_per_round), countdown);
    if (any(due)) compare(system, schedule, integrator, due);
  }

 private:
  static SKEWFLOW_ROUTINE Vector<Lane, 3> energy_of(const System& system, const Time& t, const State& y) {
    return system.energy(t, column(y, 0));
  }

  template <class Integrator>
  SKEWFLOW_ROUTINE void compare(const System& system, const Schedule& schedule, Integrator& integrator,
                                const Mask<Lane>& due) {
    // The bounded error of a good run is the sum of the errors of the steps in a turn, which is well below so many
    // tolerances. A method of order 1 or 2 takes far more steps, about 30 times tolerance^(-1 / (order + 1)).
    constexpr double tolerances = 1000;
    constexpr double steps_of_low_order = 30;
    constexpr double rounding_in_step = 16 * epsilon<Lane>;  // It adds up as a random walk.
    constexpr double rounding_in_terms = 64 * epsilon<Lane>;
    constexpr int order = Integrator::Stepper::order;
    const auto energy = energy_of(system, integrator.time(schedule), integrator.y);
    const Time now = integrator.elapsed();
    action = select(due, action + widen(energy[1]) * (now - checked_at), action);
    checked_at = select(due, now, checked_at);
    const Lane scale = max(convert<Lane>(action / now), max(energy[1], first_scale));
    const Lane tolerance = schedule.watched_tolerance;
    Lane share = Lane(tolerances) * tolerance;
    if constexpr (order <= 2)
      share = max(Lane(steps_of_low_order) * rough_pow(tolerance, Real<Lane>(order / (order + 1.0))), share);
    share += Lane(rounding_in_step) * sqrt(convert<Lane>(integrator.steps()));
    integrator.stop(due && abs(energy[0] - expected) > share * scale + Lane(rounding_in_terms) * energy[2], Verdict);
  }
};

}  // namespace skewflow::kernels
