#pragma once

#include "kernels/jobs/trajectory.hpp"

namespace skewflow::kernels {

struct SectionSettings : TrajectorySettings {
  double max_crossings = 0;
  double crossing_sense = 0;  ///< 1 upward in time, -1 downward, 0 both.
  SKEWFLOW_FIELDS(max_crossings, crossing_sense)
};

/// A row, as in a trajectory, wherever the system's surface(t, y) changes sign within a step. The crossing is found on
/// the step's polynomial, or else by taking a part of the step again, so it is as accurate as the method and keeps what
/// the method keeps.
template <class Orbit>
struct Section : Trajectory<Orbit> {
  using Base = Trajectory<Orbit>;
  using System = typename Orbit::System;
  using Lane = typename System::Lane;
  using State = typename System::State;
  using Time = Wide<Lane>;
  using Settings = SectionSettings;
  using Base::orbit;
  using Base::system;

  Lane level;  ///< Of the surface function, now.
  Time crossings;
  SKEWFLOW_FIELDS(static_cast<Base&>(*this), level, crossings)

  SKEWFLOW_KERNEL void start(const Settings& settings) {
    Base::start(settings);
    level = system.surface(Time(settings.start), orbit.y)[0];
    crossings = 0;
  }

  SKEWFLOW_KERNEL void report_start(const Settings& settings, const Mask<Lane>& mask, const Output<Lane>& output) {
    report_end(settings, mask && !orbit.running(), output);
  }

  SKEWFLOW_KERNEL int advance(const Settings& settings, int /*ticks*/, const Output<Lane>& output) {
    const Mask<Lane> active = orbit.running();
    Departure from;
    from.elapsed = orbit.elapsed();
    from.level = level;
    const auto watch = [&](const Mask<Lane>& moved, const Time& t, const State& y) {
      this->watch_invariants(moved, t, y);
      return false;
    };
    if constexpr (Orbit::Stepper::dense) {
      orbit.advance(system, settings, Lane(1), watch, from.polynomial);
    } else {
      from.y = orbit.y;
      from.memory = orbit.memory;
      orbit.advance(system, settings, Lane(1), watch);
    }
    orbit.stop(!finite_entries<State::size>(orbit.y), status::diverged);
    const Mask<Lane> moved = orbit.running() && orbit.elapsed() > from.elapsed;
    level = select(moved, system.surface(time_after(settings, orbit.elapsed()), orbit.y)[0], level);

    const Lane sense = Lane(settings.crossing_sense * settings.direction);
    const Mask<Lane> rises = from.level < Lane(0) && level >= Lane(0) && sense >= Lane(0);
    const Mask<Lane> falls = from.level > Lane(0) && level <= Lane(0) && sense <= Lane(0);
    const Mask<Lane> crossed = moved && (rises || falls) && orbit.elapsed() > Time(settings.transient);
    const int trials = any(crossed) ? locate(settings, crossed, from, output) : 0;

    orbit.stop(orbit.arrived() || crossings >= Time(settings.max_crossings),
               select(crossings > Time(0), Lane(status::ok), Lane(status::no_crossing)));
    if (any(active && !orbit.running())) report_end(settings, active && !orbit.running(), output);
    return 1 + trials;
  }

 private:
  struct Departure {
    State y;
    typename Orbit::Stepper::Memory memory;
    typename Orbit::Stepper::Polynomial polynomial;
    Time elapsed;
    Lane level;
  };

  /// By false position on the share of the step, with the weights of Anderson and Bjorck. Returns how many
  /// shares it tried.
  SKEWFLOW_ROUTINE int locate(const Settings& settings, const Mask<Lane>& crossed, const Departure& from,
                              const Output<Lane>& output) {
    const Lane whole = convert<Lane>(orbit.elapsed() - from.elapsed);
    Lane other = 0;
    Lane other_level = from.level;
    Lane share = 1;
    Lane share_level = level;
    State y = orbit.y;
    int trials = 0;
    for (; trials < 60; ++trials) {
      const Lane move = (other - share) * share_level / (share_level - other_level);
      const Mask<Lane> open = crossed && abs(move) > Lane(4 * epsilon<Lane>);
      if (!any(open)) break;
      const Lane guess = select(open, max(share + move, Lane(epsilon<Lane>)), Lane(0));
      const Interval<Lane> part{time_after(settings, from.elapsed), Lane(settings.direction) * guess * whole,
                                static_cast<Real<Lane>>(settings.solver_tolerance)};
      State trial;
      if constexpr (Orbit::Stepper::dense) {
        trial = from.polynomial.after(part.h);
      } else {
        trial = from.y;
        auto memory = from.memory;
        const Lane failure = Orbit::Stepper::step(system, part, trial, memory).failure;
        orbit.stop(open && failure > Lane(status::ok), failure);
      }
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
    const Time elapsed = from.elapsed + widen(share * whole);
    const Mask<Lane> found = crossed && orbit.running() && abs(share_level) <= Lane(1e-2) * abs(level - from.level) &&
                             elapsed >= Time(settings.transient);
    this->write_row(found, crossings, time_after(settings, elapsed), y, output);
    crossings = select(found, crossings + 1, crossings);
    return trials;
  }

  /// A member that failed ends with a row that says where.
  SKEWFLOW_ROUTINE void report_end(const Settings& settings, const Mask<Lane>& mask, const Output<Lane>& output) const {
    const Mask<Lane> failed = mask && orbit.status > Lane(status::ok) && !(orbit.status == Lane(status::no_crossing));
    this->write_row(failed, crossings, time_after(settings, orbit.elapsed()), orbit.y, output);
    output.write_summary(mask, orbit, select(failed, crossings + 1, crossings));
  }
};

}  // namespace skewflow::kernels
