#pragma once

#include "kernels/control/controller.hpp"

namespace skewflow::kernels {

enum class OnStiffness { note, hand_on, change_method };

struct NoStiffnessTest {
  static constexpr bool changes_method = false;
  SKEWFLOW_FIELDS()
  SKEWFLOW_KERNEL void watch(const auto&... /*arguments*/) {}
  SKEWFLOW_KERNEL double note() const { return note::none; }
};

struct StiffnessForm {
  OnStiffness response;
  int limit_in_tenths;  ///< The product of step and rate that counts as near the explicit method's limit of stability.
  int implicit_cost;    ///< Of a step, in explicit ones.
};

/// Now and then, compares a member's step with the fastest rate of its equations. It is stiff if the step is near the
/// explicit method's limit of stability, and yet hardly moves the state.
template <class TheSystem, StiffnessForm Form>
struct StiffnessTest {
  SKEWFLOW_TYPES_OF(TheSystem)
  static constexpr OnStiffness response = Form.response;
  static constexpr bool changes_method = response == OnStiffness::change_method;

  Lane found;     ///< 1 while the member counts as stiff.
  Lane evidence;  ///< The last checks in a row that disagreed with that.
  Lane ticks;     ///< Since the last check.
  SKEWFLOW_FIELDS(found, evidence, ticks)

  SKEWFLOW_KERNEL Lane note() const { return response == OnStiffness::note ? found * Lane(note::stiff) : Lane(0); }

  template <class Stepper, class Control>
  SKEWFLOW_KERNEL void watch(const System& system, const Schedule& schedule, Member<Stepper>& member,
                             const Control& controller) {
    ticks += Lane(1);
    Mask<Lane> due = ticks >= Lane(ticks_between_checks);
    if (!any(due)) return;
    ticks = select(due, Lane(0), ticks);
    due = due && member.running() && controller.taken > Lane(0);
    if constexpr (!changes_method) {
      // Starting again pays only if many more steps are left than have been taken, and enough to be worth a kernel.
      constexpr double repaying_steps = 4000;
      const Time left = schedule.total() - controller.now;
      const Mask<Lane> pays = left > widen(controller.taken) * max(2 * controller.counts.steps, Time(repaying_steps));
      evidence = select(due && !pays, Lane(0), evidence);
      due = due && pays && found == Lane(0);
    }
    const Lane h = Lane(schedule.direction) * controller.taken;
    if (any(due)) check(system, Interval<Lane>::of(schedule, time_after(schedule, controller.now), h), due, member);
  }

 private:
  /// A check costs about a step. A change of method can be undone, so it comes sooner than a new start.
  static constexpr double ticks_between_checks = changes_method ? 8 : 32;
  static constexpr double checks_to_decide = changes_method ? 2 : 3;
  /// A step is slow if it moves the state by less. An implicit step can cover about a twentieth, and must repay its
  /// cost.
  static constexpr double slow_change = 0.05 / Form.implicit_cost;
  static constexpr double limit = 0.1 * Form.limit_in_tenths;
  /// Below this product explicit steps are cheaper again. The margin keeps a member from changing to and fro.
  static constexpr double return_limit = 0.7 * limit * Form.implicit_cost;

  template <class Stepper>
  SKEWFLOW_ROUTINE void check(const System& system, const Interval<Lane>& interval, const Mask<Lane>& due,
                              Member<Stepper>& member) {
    const State& y = member.y;
    const ErrorNorm<System> norm(system, interval, y);
    const State change = interval.h * slope_of(system, interval.t, y);
    const Mask<Lane> slow = Stepper::team_max(norm.of_state(change, y, y)) < Lane(square(slow_change));
    const Mask<Lane> stiff = found > Lane(0);
    Mask<Lane> disagrees = due && (slow || stiff);
    if (any(disagrees)) {
      const Column size = Column::from_entries([&](int i) { return norm.size_of(i, abs(y[i])) + abs(change[i]); });
      const Lane product = step_times_rate(system, interval, column(y, 0), column(change, 0), size);
      disagrees = disagrees && ((stiff && product < Lane(return_limit)) || (!stiff && product > Lane(limit)));
    }
    evidence = select(due, select(disagrees, evidence + 1, Lane(0)), evidence);
    const Mask<Lane> certain = evidence >= Lane(checks_to_decide);
    found = select(certain, 1 - found, found);
    evidence = select(certain, Lane(0), evidence);
    if constexpr (response == OnStiffness::hand_on) member.stop(certain, status::handed_on);
  }

  /// The spectral radius of h J, by the power method on differences of the slope.
  static SKEWFLOW_KERNEL Lane step_times_rate(const System& system, const Interval<Lane>& interval, const Column& y,
                                              const Column& change, const Column& size) {
    constexpr double nudge = is_single<Lane> ? 1e-3 : 1e-7;  // A few roots of epsilon, as for any difference quotient.
    constexpr int rounds = 6;                                // The radius is needed only to within a factor of two.
    // Signs that alternate suit diffusion, and uneven sizes leave out no mode.
    Column v = Column::from_entries([&](int i) { return Lane((i % 2 == 0 ? 1 : -1) * (0.5 + 0.07 * (i * i % 7))); });
    Lane last = 0;
    Lane before_last = 0;
    repeat<rounds, false>([&](int) {
      const Column nearby = Column::from_entries([&](int i) { return y[i] + Lane(nudge) * size[i] * v[i]; });
      const Column difference = interval.h * orbit_slope(system, interval.t, nearby) - change;
      before_last = last;
      v = Column::from_entries([&](int i) {
        return min(max(finite_or_zero(difference[i] / size[i] * Lane(1 / nudge)), -Lane(huge<Lane>)), Lane(huge<Lane>));
      });
      last = max_over<Column::size>(Lane(tiny<Lane>), [&](int i) { return abs(v[i]); });
      v = (1 / last) * v;
    });
    // Over two rounds, since those of an oscillation alternate.
    return sqrt(last * before_last);
  }
};

}  // namespace skewflow::kernels
