#pragma once

#include "kernels/control/integrator.hpp"

namespace skewflow::kernels {

/// Step control must allow each variable the rounding error of its slope. Where a formula cancels, as the root of a
/// quadratic may, that is far more than the tolerance. Such a member gets a note.
template <HasErrorScales TheSystem>
struct RoundingWatch : NoWatch {
  SKEWFLOW_TYPES_OF(TheSystem)

  /// The largest size of each variable at the checks. It is 0 for one that began there and is still mere rounding,
  /// such as the distance from a plane of symmetry.
  Column peak;
  Column noise;  ///< The largest rounding error of a step, at the checks.
  Lane countdown;
  Lane noisy;
  SKEWFLOW_FIELDS(peak, noise, countdown, noisy)

  SKEWFLOW_KERNEL void start(const System& /*system*/, const Schedule& /*schedule*/, const auto& integrator) {
    peak = Column::from_entries([&](int i) { return abs(integrator.y[i]); });
    countdown = first_check;
    clear(noise, noisy);
  }

  SKEWFLOW_KERNEL void check(const System& system, const Schedule& schedule, auto& integrator, int /*ticks*/) {
    countdown -= Lane(1);
    const Mask<Lane> due =
        integrator.running() && (countdown <= Lane(0) || integrator.elapsed() >= Time(schedule.total()));
    if (any(due)) compare(system, schedule, integrator, due);
  }

  SKEWFLOW_KERNEL Lane note() const { return noisy * Lane(note::noisy); }

 private:
  static constexpr double first_check = 4;

  template <class Integrator>
  SKEWFLOW_ROUTINE void compare(const System& system, const Schedule& schedule, const Integrator& integrator,
                                const Mask<Lane>& due) {
    // As for the energy. The bound on the rounding is itself generous, but that of a late time is met in every step,
    // and a fast variable then gathers up to a hundred times as much.
    constexpr double tolerances = StartsLate<System> ? 10 : 1000;
    constexpr double signal = 100;  // Times the rounding error of a step: more than a sum of such errors.
    constexpr double widest_spacing = 128;
    const Column y = integrator.orbit();
    const Column terms = system.rounding(integrator.time(schedule), y);
    // An implicit step damps the rounding of the fast variables.
    const Lane share = select(due && !integrator.stiff(), Lane(epsilon<Lane>) * integrator.controller.taken, Lane(0));
    const Mask<Lane> ends = integrator.elapsed() >= Time(schedule.total());
    noise = Column::from_entries([&](int i) { return max(share * finite_or_zero(terms[i]), noise[i]); });
    const Lane excess = max_over<Column::size>(Lane(0), [&](int i) {
      // A variable that is still growing may leave its rounding behind, so it is judged once it stops.
      const Mask<Lane> judged = due && peak[i] > Lane(0) && (ends || abs(y[i]) <= peak[i]);
      const Lane allowed =
          Lane(tolerances) * (Lane(schedule.tolerance) * max(abs(y[i]), peak[i]) + Lane(schedule.absolute_tolerance));
      return select(judged, noise[i] - allowed, Lane(0));
    });
    noisy = select(excess > Lane(0), Lane(1), noisy);
    peak = Column::from_entries([&](int i) {
      const Mask<Lane> stands_out = share > Lane(0) && abs(y[i]) > Lane(signal) * share * terms[i];
      return select(stands_out, max(abs(y[i]), peak[i]), peak[i]);
    });
    // The first checks are close together, so that they see a variable that soon dies away.
    const Lane spacing = min(max(convert<Lane>(integrator.steps()), Lane(first_check)), Lane(widest_spacing));
    countdown = select(due, spacing, countdown);
  }
};

}  // namespace skewflow::kernels
