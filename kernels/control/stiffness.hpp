#pragma once

#include "kernels/control/orbit.hpp"

namespace skewflow::kernels {

enum class OnStiffness { note, redo, change_method };

/// Now and then, compares a member's step with the fastest rate of its equations. It is stiff if the step is near the
/// explicit method's limit of stability, and yet hardly moves the state.
///
/// `Limit` is the product of step and rate, in tenths, that counts as near. An implicit step costs `Cost` explicit
/// ones.
template <class System, OnStiffness Response, int Limit, int Cost>
struct Stiffness {
  using Lane = typename System::Lane;
  using State = typename System::State;
  using Time = Wide<Lane>;
  static constexpr bool changes = Response == OnStiffness::change_method;

  Lane found;     ///< 1 while the member counts as stiff.
  Lane evidence;  ///< The last checks in a row that disagreed with that.
  Lane ticks;     ///< Since the last check.
  SKEWFLOW_FIELDS(found, evidence, ticks)

  SKEWFLOW_KERNEL Lane note() const { return Response == OnStiffness::note ? found * Lane(note::stiff) : Lane(0); }

  template <class Orbit>
  SKEWFLOW_KERNEL void watch(const System& system, const Schedule& schedule, Orbit& orbit) {
    ticks += Lane(1);
    Mask<Lane> due = ticks >= Lane(changes ? 8 : 32);
    if (!any(due)) return;
    ticks = select(due, Lane(0), ticks);
    due = due && orbit.running() && orbit.taken > Lane(0);
    if constexpr (!changes) {
      // Another kernel, and a second start, must be repaid by the steps that are left.
      const Time left = schedule.transient + schedule.duration - orbit.elapsed();
      const Mask<Lane> worthwhile = left > widen(orbit.taken) * max(2 * orbit.counts.steps, Time(4000));
      evidence = select(due && !worthwhile, Lane(0), evidence);
      due = due && worthwhile && found == Lane(0);
    }
    if (any(due)) check(system, orbit.interval(schedule, orbit.elapsed(), orbit.taken), due, orbit);
  }

 private:
  static constexpr int n = State::rows;
  using Column = Vector<Lane, n>;

  template <class Orbit>
  SKEWFLOW_ROUTINE void check(const System& system, const Interval<Lane>& interval, const Mask<Lane>& due,
                              Orbit& orbit) {
    const ErrorNorm<System> norm(system, interval, orbit.y);
    const State change = interval.h * slope_of(system, interval.t, orbit.y);
    const Mask<Lane> slow =
        Orbit::Stepper::team_max(norm.of_state(change, orbit.y, orbit.y)) < Lane(square(0.05 / Cost));
    const Mask<Lane> stiff = found > Lane(0);
    Mask<Lane> disagrees = due && (slow || stiff);
    if (any(disagrees)) {
      const Column size = Column::from_entries([&](int i) { return norm.floor[i] + abs(orbit.y[i]) + abs(change[i]); });
      const Lane product = step_times_rate(system, interval, column(orbit.y, 0), column(change, 0), size);
      disagrees =
          disagrees && ((stiff && product < Lane(0.07 * Limit * Cost)) || (!stiff && product > Lane(0.1 * Limit)));
    }
    evidence = select(due, select(disagrees, evidence + 1, Lane(0)), evidence);
    const Mask<Lane> certain = evidence >= Lane(changes ? 2 : 3);
    found = select(certain, 1 - found, found);
    evidence = select(certain, Lane(0), evidence);
    if constexpr (Response == OnStiffness::redo) orbit.stop(certain, status::redo);
  }

  /// The spectral radius of h J, by the power method on differences of the slope.
  static SKEWFLOW_KERNEL Lane step_times_rate(const System& system, const Interval<Lane>& interval, const Column& y,
                                              const Column& change, const Column& size) {
    constexpr double nudge = is_single<Lane> ? 1e-3 : 1e-7;
    // Signs that alternate suit diffusion, and uneven sizes leave out no mode.
    Column v = Column::from_entries([&](int i) { return Lane((i % 2 == 0 ? 1 : -1) * (0.5 + 0.07 * (i * i % 7))); });
    Lane last = 0;
    Lane before_last = 0;
    repeat<6, false>([&](int) {
      typename System::Linearization unused;
      const Column nearby = Column::from_entries([&](int i) { return y[i] + Lane(nudge) * size[i] * v[i]; });
      const Column difference = interval.h * system.orbit(interval.t, nearby, unused) - change;
      before_last = last;
      v = Column::from_entries([&](int i) {
        return min(max(finite_or_zero(difference[i] / size[i] * Lane(1 / nudge)), -Lane(huge<Lane>)), Lane(huge<Lane>));
      });
      last = max_over<n>(Lane(tiny<Lane>), [&](int i) { return abs(v[i]); });
      v = (1 / last) * v;
    });
    // Over two rounds, since those of an oscillation alternate.
    return sqrt(last * before_last);
  }
};

}  // namespace skewflow::kernels
