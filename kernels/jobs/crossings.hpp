// Where the rows of a section come from. Each source has start(system, schedule, orbit), and
//   advance(system, schedule, sense, orbit, observe, found)
// which takes a step, calls found(mask, t, y) for each row after the transient, and returns the work in ticks.
#pragma once

#include "kernels/control/root_finder.hpp"
#include "kernels/jobs/last_step.hpp"

namespace skewflow::kernels {

/// Just before each firing of one event.
template <class Orbit, int Event>
struct Firings {
  using System = typename Orbit::System;
  using Lane = typename System::Lane;
  SKEWFLOW_FIELDS()

  SKEWFLOW_KERNEL void start(const System& /*system*/, const Schedule& /*schedule*/, const Orbit& /*orbit*/) {}

  template <class Observer, class Found>
  SKEWFLOW_KERNEL int advance(System& system, const Schedule& schedule, double /*sense*/, Orbit& orbit,
                              Observer observe, Found found) {
    orbit.cross(system, schedule, [&](const auto& fired, const Wide<Lane>& t, const typename System::State& y) {
      found(fired[Event] > Lane(0) && orbit.elapsed() >= Wide<Lane>(schedule.transient), t, y);
    });
    return orbit.advance(system, schedule, Lane(1), observe);
  }
};

/// The roots of the system's surface(t, y), a Level with M derivatives. `sense` is 1 for those upward in time, -1 for
/// those downward, and 0 for both. With `Corners`, a jump across zero at a switch counts too.
template <class Orbit, int M, bool Corners>
struct Crossings {
  using System = typename Orbit::System;
  using Lane = typename System::Lane;
  using State = typename System::State;
  using Time = Wide<Lane>;
  using Surface = Level<Lane, M>;

  Vector<Lane, Surface::numbers> present;
  Lane side;  ///< 0 until the orbit has left the surface that it started on.
  SKEWFLOW_FIELDS(present, side)

  SKEWFLOW_KERNEL void start(const System& system, const Schedule& schedule, const Orbit& orbit) {
    present = system.surface(Time(schedule.start), orbit.y);
    side = side_of(Surface::read(present, 0, schedule.direction));
  }

  template <class Observer, class Found>
  SKEWFLOW_KERNEL int advance(System& system, const Schedule& schedule, double sense, Orbit& orbit, Observer observe,
                              Found found) {
    const auto report = [&](const Mask<Lane>& mask, const Time& elapsed, const State& y) {
      const Mask<Lane> wanted = abs(side) > Lane(0) && Lane(sense * schedule.direction) * side <= Lane(0);
      const Mask<Lane> counts = mask && wanted && orbit.running() && elapsed >= Time(schedule.transient);
      if (any(counts)) found(counts, time_after(schedule, elapsed), y);
    };
    if constexpr (Orbit::has_switches) {
      const Lane delay = orbit.delay;
      const Mask<Lane> crossed = orbit.cross(system, schedule);
      if (any(crossed)) follow_switch(system, schedule, orbit, crossed, delay, report);
    }
    const LastStep<Orbit> step(system, schedule, orbit, observe);
    return any(step.moved) ? 1 + search(system, schedule, orbit, step, report) : 1;
  }

 private:
  static constexpr int most_trials = 20000;
  static constexpr double shortest_piece = is_single<Lane> ? 0x1p-18 : 0x1p-30;

  static SKEWFLOW_KERNEL Lane side_of(const Surface& level) {
    return finite_or_zero(select(abs(level.jet[0]) <= level.noise, level.heading(), sign(level.jet[0])));
  }

  template <class Report>
  SKEWFLOW_ROUTINE void follow_switch(const System& system, const Schedule& schedule, const Orbit& orbit,
                                      const Mask<Lane>& mask, const Lane& delay, Report report) {
    const Surface before = Surface::read(present, 0, schedule.direction);
    present = select(mask, system.surface(time_after(schedule, orbit.elapsed()), orbit.y), present);
    const Surface after = Surface::read(present, 0, schedule.direction);
    const Lane drift = 4 * abs(delay * before.jet[1]) + before.noise + after.noise;
    const Mask<Lane> leaps = mask && abs(after.jet[0] - before.jet[0]) > drift && !(after.jet[0] * side > Lane(0));
    if constexpr (Corners) report(leaps && !(side_of(after) == side), orbit.elapsed(), orbit.y);
    side = select(leaps, side_of(after), side);
  }

  /// Goes through the step in pieces, each of which ends at a root or follows the surface function well. Returns how
  /// many states within the step that took.
  template <class Report>
  SKEWFLOW_ROUTINE int search(const System& system, const Schedule& schedule, Orbit& orbit, const LastStep<Orbit>& step,
                              Report report) {
    const Lane shortest = Lane(shortest_piece) * step.length;
    const Lane slack = Lane(straight_share<Lane>) * step.length +
                       convert<Lane>(8 * epsilon<double> * abs(time_after(schedule, step.began)));
    const Mask<Lane> stiff = Orbit::changes_method ? step.part(schedule, step.length).stiff > Lane(0) : nowhere<Lane>();
    Mask<Lane> open = step.moved;
    Lane done = 0;
    Lane end = step.length;
    Lane trials = 0;
    Lane range = abs(present[0]);
    State y = orbit.y;
    for (int trial = 0;; ++trial) {
      const Time t = time_after(schedule, step.began + widen(end));
      const auto there = system.surface(t, y);
      const Surface left = Surface::read(present, 0, schedule.direction);
      const Surface right = Surface::read(there, 0, schedule.direction);
      if (trial == 0) range += abs(there[0]);
      // Nothing in the transient is reported, so there the sign at the end will do.
      const Mask<Lane> skips =
          orbit.elapsed() < Time(schedule.transient) || side == Lane(0) || is_nan(present[0] + there[0]);
      RootFinder<Lane> finder{end - done, min(slack, Lane(1000 * straight_share<Lane>) * (end - done) + shortest)};
      finder.examine(open && !skips, stiff, left.margin(side), right.margin(side), Lane(1));
      const Mask<Lane> accepted = open && finder.accepts(shortest);
      const Mask<Lane> at_once = open && finder.cut == Lane(0);
      const Mask<Lane> reached = accepted && finder.reached();
      // A function that jumps across zero, as a wrapped angle does, has no root there. One with a cusp has.
      const Mask<Lane> cusp = accepted && finder.leaps && abs(there[0]) <= Lane(1e-2) * range;
      if (any(at_once || reached || cusp)) {
        const Lane shift = select(reached, finder.ahead, select(at_once, done - end, Lane(0)));
        State root = y + Lane(schedule.direction) * shift * slope_of(system, t, y);
        if (any(at_once)) root = select(at_once, look_inside(system, schedule, orbit, step, at_once, done), root);
        report(at_once || reached || cusp, step.began + widen(end + shift), root);
      }
      side = select(at_once || reached, -side, select(accepted && (skips || finder.leaps), side_of(right), side));
      present = select(accepted, there, present);
      done = select(accepted, end, done);
      trials += select(open, Lane(1), Lane(0));
      orbit.stop(open && trials > Lane(most_trials), status::inaccurate);
      open = open && done < step.length && orbit.running();
      if (!any(open)) {
        orbit.shorten(trials > Lane(256), step.length * (128 / trials));
        return trial;
      }
      const Lane length =
          select(accepted || at_once, max(finder.resolving, 4 * finder.h), min(finder.cut, finder.resolving));
      end = min(done + max(length, Lane(0.9) * shortest), step.length);
      const Mask<Lane> inside = open && end < step.length;
      y = orbit.y;
      if (any(inside)) y = select(inside, look_inside(system, schedule, orbit, step, inside, end), y);
    }
  }

  static SKEWFLOW_ROUTINE State look_inside(const System& system, const Schedule& schedule, Orbit& orbit,
                                            const LastStep<Orbit>& step, const Mask<Lane>& mask, const Lane& length) {
    return step.state_after(system, step.part(schedule, select(mask, length, Lane(0))), mask, orbit);
  }
};

}  // namespace skewflow::kernels
