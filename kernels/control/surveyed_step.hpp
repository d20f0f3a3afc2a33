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

  static SKEWFLOW_OUTLINED Time choose(const System& system, const Schedule& schedule, const State& y, Lane& status) {
    const double total = schedule.transient + schedule.duration;
    if (total == 0) return 1;
    // At a loose tolerance a pilot of low order gets much farther, and the step scales in a known way.
    Schedule survey = schedule;
    survey.tolerance = max(schedule.tolerance, pow(0.1, Pilot::order + 2.0));
    survey.max_steps = 2 * pilot_steps;

    AdaptiveSteps<Pilot> pilot;
    pilot.start(system, survey, y);
    pilot.aim(pilot.running(), Time(total));
    Lane shortest = Lane(total / 16);
    for (int tick = 0; tick < pilot_steps && any(pilot.running()); ++tick) {
      const Lane tried = pilot.step;
      const Time before = pilot.now;
      pilot.advance(system, survey, Lane(1), [](auto&&...) { return false; });
      // While the step still grows out of its first guess, it says nothing.
      shortest = select(pilot.now > before && pilot.step < 2 * tried, min(pilot.step, shortest), shortest);
      pilot.stop(pilot.arrived(), status::ok);
      if constexpr (System::tangents > 0) shorten_tangents(system, survey, pilot);
    }

    const Time step =
        widen(shortest) * (0.01 * Percent * pow(schedule.tolerance / survey.tolerance, 1.0 / (Pilot::order + 1)));
    return fit_step(schedule, step, pilot.status, status);
  }

 private:
  static constexpr int pilot_steps = 2000;

  static SKEWFLOW_KERNEL void shorten_tangents(const System& system, const Schedule& survey,
                                               AdaptiveSteps<Pilot>& pilot) {
    repeat_rarely<System::tangents>([&](int k) {
      pack(rsqrt(column_norm_squared(pilot.y, k + 1)) * column(pilot.y, k + 1), pilot.y, (k + 1) * State::rows);
    });
    Pilot::prime(system, time_after(survey, pilot.now), pilot.y, pilot.memory);
  }
};

}  // namespace skewflow::kernels
