#pragma once

#include "kernels/control/adaptive_steps.hpp"
#include "kernels/control/fixed_steps.hpp"

namespace skewflow::kernels {

/// One fixed step for each member, for methods that a varying step would spoil: the shortest that an adaptive pilot
/// takes on the first part of the orbit, cut to divide a leg. The step is `Percent` of the pilot's, which consists of
/// two halves.
template <class Pilot, int Percent = 50>
struct SurveyedStep {
  using System = typename Pilot::System;
  using Lane = typename System::Lane;
  using State = typename System::State;
  using Time = Wide<Lane>;

  AdaptiveSteps<Pilot> pilot;
  Lane shortest;
  Lane tries;
  SKEWFLOW_FIELDS(pilot, shortest, tries)

  SKEWFLOW_ROUTINE void start(const System& system, const Schedule& schedule, const State& y) {
    const double total = schedule.transient + schedule.duration;
    pilot.start(system, loosened(schedule), y, {});
    pilot.aim(pilot.running(), Time(total));
    shortest = Lane(total / 16);
    tries = total == 0 ? most_tries : 0;
  }

  SKEWFLOW_ROUTINE int advance(const System& system, const Schedule& schedule, int ticks) {
    const Schedule survey = loosened(schedule);
    int used = 0;
    for (; used < ticks && !done(); tries += Lane(1)) {
      const Lane tried = pilot.step;
      const Time before = pilot.now;
      used += metered(pilot, 1, [&](int) { return pilot.advance(system, survey, Lane(1), NoObserver{}); });
      // While the step still grows out of its first guess, it says nothing.
      shortest = select(pilot.now > before && pilot.step < 2 * tried, min(pilot.step, shortest), shortest);
      pilot.stop(pilot.arrived(), status::ok);
      if constexpr (System::tangents > 0) shorten_tangents(system, survey);
    }
    return used;
  }

  SKEWFLOW_KERNEL bool done() const { return !any(pilot.running() && tries < Lane(most_tries)); }
  SKEWFLOW_KERNEL Time progress() const { return max(pilot.now / pilot.target, widen(tries) / most_tries); }

  SKEWFLOW_KERNEL Time step(const System& /*system*/, const Schedule& schedule, Lane& status) const {
    if (schedule.transient + schedule.duration == 0) return 1;
    const double scale = pow(schedule.tolerance / loosened(schedule).tolerance, 1.0 / (Pilot::order + 1));
    return fit_step(schedule, widen(shortest) * (0.01 * Percent * scale), pilot.status, status);
  }

 private:
  static constexpr int most_tries = 2000;

  /// At a loose tolerance a pilot of low order gets much farther, and the step scales in a known way.
  static SKEWFLOW_KERNEL Schedule loosened(Schedule schedule) {
    schedule.tolerance = max(schedule.tolerance, pow(0.1, Pilot::order + 2.0));
    schedule.max_steps = 2 * most_tries;
    return schedule;
  }

  SKEWFLOW_KERNEL void shorten_tangents(const System& system, const Schedule& survey) {
    repeat_rarely<System::tangents>([&](int k) {
      pack(rsqrt(column_norm_squared(pilot.y, k + 1)) * column(pilot.y, k + 1), pilot.y, (k + 1) * State::rows);
    });
    Pilot::prime(system, time_after(survey, pilot.now), pilot.y, pilot.memory);
  }
};

}  // namespace skewflow::kernels
