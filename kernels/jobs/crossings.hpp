#pragma once

#include "kernels/jobs/last_step.hpp"

namespace skewflow::kernels {

/// Finds where the system's surface(t, y) changes sign within a step, after the transient.
template <class Orbit>
struct Crossings {
  using System = typename Orbit::System;
  using Lane = typename System::Lane;
  using State = typename System::State;
  using Time = Wide<Lane>;

  Lane level;  ///< Of the surface function, now.
  SKEWFLOW_FIELDS(level)

  SKEWFLOW_KERNEL void start(const System& system, const Schedule& schedule, const State& y) {
    level = system.surface(Time(schedule.start), y)[0];
  }

  /// Takes a step, and calls found(mask, t, y) for its crossings. `sense` is 1 for those upward in time, -1 for those
  /// downward, and 0 for both. Returns the work, in ticks.
  template <class Observer, class Found>
  SKEWFLOW_KERNEL int advance(const System& system, const Schedule& schedule, double sense, Orbit& orbit,
                              Observer observe, Found found) {
    const Lane before = level;
    const LastStep<Orbit> step(system, schedule, orbit, observe);
    level = select(step.moved, system.surface(time_after(schedule, orbit.elapsed()), orbit.y)[0], level);
    const Lane wanted = Lane(sense * schedule.direction);
    const Mask<Lane> rises = before < Lane(0) && level >= Lane(0) && wanted >= Lane(0);
    const Mask<Lane> falls = before > Lane(0) && level <= Lane(0) && wanted <= Lane(0);
    const Mask<Lane> crossed = step.moved && (rises || falls) && orbit.elapsed() > Time(schedule.transient);
    return any(crossed) ? 1 + locate(system, schedule, orbit, crossed, step, before, found) : 1;
  }

 private:
  /// By false position on the share of the step, with the weights of Anderson and Bjorck. Returns how many shares it
  /// tried.
  template <class Found>
  SKEWFLOW_ROUTINE int locate(const System& system, const Schedule& schedule, Orbit& orbit, const Mask<Lane>& crossed,
                              const LastStep<Orbit>& step, const Lane& before, Found found) const {
    const Lane whole = convert<Lane>(orbit.elapsed() - step.began);
    Lane other = 0;
    Lane other_level = before;
    Lane share = 1;
    Lane share_level = level;
    State y = orbit.y;
    int trials = 0;
    for (; trials < 60; ++trials) {
      const Lane move = (other - share) * share_level / (share_level - other_level);
      const Mask<Lane> open = crossed && abs(move) > Lane(4 * epsilon<Lane>);
      if (!any(open)) break;
      const Lane guess = select(open, max(share + move, Lane(epsilon<Lane>)), Lane(0));
      const Interval<Lane> part = step.part(schedule, guess * whole);
      const State trial = step.state_after(system, part, open, orbit);
      const Lane value = system.surface(part.at(1), trial)[0];

      const Mask<Lane> brackets = open && sign(value) * share_level < Lane(0);
      const Lane weight = 1 - value / share_level;
      other = select(brackets, share, other);
      other_level = select(brackets, share_level,
                           select(open, select(weight > Lane(0), weight, Lane(0.5)) * other_level, other_level));
      share = select(open, guess, share);
      share_level = select(open, value, share_level);
      y = select(open, trial, y);
    }
    // A function that jumps across zero, as a wrapped angle does, has no crossing there.
    const Time elapsed = step.began + widen(share * whole);
    const Mask<Lane> is_root = abs(share_level) <= Lane(1e-2) * abs(level - before);
    found(crossed && orbit.running() && is_root && elapsed >= Time(schedule.transient), time_after(schedule, elapsed),
          y);
    return trials;
  }
};

}  // namespace skewflow::kernels
