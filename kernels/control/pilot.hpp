#pragma once

#include "kernels/control/adaptive_steps.hpp"

namespace skewflow::kernels {

/// An adaptive orbit that goes ahead of a run, to find out what steps the member needs. After `EnoughTries`, it ends
/// once it has seen an eighth of the run.
template <class Orbit, int MostTries, int EnoughTries = MostTries>
struct Pilot {
  using System = typename Orbit::System;
  using Lane = typename System::Lane;
  using State = typename System::State;
  using Time = Wide<Lane>;

  Orbit orbit;
  Lane tries;
  SKEWFLOW_FIELDS(orbit, tries)

  SKEWFLOW_KERNEL void start(System& system, const Schedule& schedule, const State& y) {
    const double total = schedule.transient + schedule.duration;
    orbit.start(system, loosened(schedule), y, {});
    orbit.aim(orbit.running(), Time(total));
    tries = total == 0 ? MostTries : 0;
  }

  /// Calls sample(mask) after each step, with the lanes whose next step is what the orbit needs there.
  template <class Sample>
  SKEWFLOW_KERNEL int advance(System& system, const Schedule& schedule, int ticks, Sample sample) {
    const Schedule loose = loosened(schedule);
    orbit.restore(system);
    int used = 0;
    for (; used < ticks && !done(); tries += Lane(1)) {
      const Lane tried = orbit.step;
      used += metered(orbit, 1, [&](int) { return orbit.advance(system, loose, Lane(1), NoObserver{}); });
      // While the step still grows out of its first guess, or something else cuts it short, it says nothing.
      sample(orbit.taken > Lane(0) && orbit.step < 2 * tried && !(orbit.step == tried && orbit.taken < tried));
      const Mask<Lane> enough = tries >= Lane(EnoughTries) && 8 * orbit.elapsed() >= orbit.clock.target;
      orbit.stop(orbit.arrived() || enough, status::ok);
      if constexpr (System::tangents > 0) shorten_tangents(system, loose);
    }
    return used;
  }

  SKEWFLOW_KERNEL bool done() const { return !any(orbit.running() && tries < Lane(MostTries)); }
  SKEWFLOW_KERNEL Time progress() const { return max(orbit.elapsed() / orbit.clock.target, widen(tries) / MostTries); }

  /// What the run would meet too. Events are left for it to find, at their own time.
  SKEWFLOW_KERNEL Lane failure() const {
    return select(orbit.status < Lane(status::chattering), orbit.status, Lane(status::ok));
  }

  /// From the pilot's steps to those at the run's tolerance.
  static SKEWFLOW_KERNEL double scale(const Schedule& schedule) {
    return pow(schedule.tolerance / loosened(schedule).tolerance, 1.0 / (Orbit::Stepper::order + 1));
  }

 private:
  /// At a loose tolerance a pilot of low order gets much farther, and the step scales in a known way.
  static SKEWFLOW_KERNEL Schedule loosened(Schedule schedule) {
    const double tolerance = max(schedule.tolerance, pow(0.1, Orbit::Stepper::order + 2.0));
    schedule.absolute_tolerance *= tolerance / schedule.tolerance;
    schedule.tolerance = tolerance;
    schedule.max_steps = 2 * MostTries;
    return schedule;
  }

  SKEWFLOW_KERNEL void shorten_tangents(const System& system, const Schedule& loose) {
    repeat_rarely<System::tangents>([&](int k) {
      const Lane factor = finite_or_zero(rsqrt(column_norm_squared(orbit.y, k + 1)));
      pack(factor * column(orbit.y, k + 1), orbit.y, (k + 1) * State::rows);
    });
    Orbit::Stepper::prime(system, time_after(loose, orbit.elapsed()), orbit.y, orbit.memory);
  }
};

}  // namespace skewflow::kernels
