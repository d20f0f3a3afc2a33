#pragma once

#include "kernels/jobs/crossings.hpp"
#include "kernels/jobs/slice.hpp"

namespace skewflow::kernels {

struct PeriodSettings : Schedule {
  double max_crossings = 0;
  double crossing_sense = 0;
  double resolution = 0;  ///< Points that are closer count as one, relative to the variables' units.
  SKEWFLOW_FIELDS(max_crossings, crossing_sense, resolution)
};

/// Finds the period that a sequence of points ends with, by Brent's method: it holds one point, and waits for the
/// sequence to return there. If that does not happen, it takes a later point and waits twice as long.
template <class Lane, int N>
struct CycleFinder {
  static constexpr double longest = 64;

  Vector<Lane, N> held;
  Lane since;  ///< The points after the one that is held.
  Lane patience;
  Lane near_since;  ///< The first of them that came near, or 0.
  Lane near_distance;
  Lane last_return;  ///< The length of the last round that ended in a return, or 0.
  Lane period;       ///< NaN unless the last two rounds agree.
  SKEWFLOW_FIELDS(held, since, patience, near_since, near_distance, last_return, period)

  SKEWFLOW_KERNEL void start() {
    held = Vector<Lane, N>::filled(not_a_number<Lane>());
    since = near_since = near_distance = last_return = 0;
    patience = 1;
    period = not_a_number<Lane>();
  }

  SKEWFLOW_KERNEL void add(const Mask<Lane>& mask, const Vector<Lane, N>& point, const Vector<Lane, N>& unit,
                           const Lane& resolution) {
    Lane distance = 0;
    repeat<N>([&](int i) { distance = maximum(abs(point[i] - held[i]) / (unit[i] + abs(point[i])), distance); });
    since = select(mask, since + 1, since);
    const Mask<Lane> first_near = mask && near_since == Lane(0) && distance <= 1000 * resolution;
    near_since = select(first_near, since, near_since);
    near_distance = select(first_near, distance, near_distance);
    const Mask<Lane> returned = mask && distance <= resolution;
    // A sequence that closes in on a cycle from alternating sides returns best after two turns, but not much better.
    const Lane found = select(near_distance <= 1000 * distance, near_since, since);
    const Mask<Lane> broken = mask && !returned && since >= last_return;
    period = select(returned && last_return > Lane(0) && (found == period || since == last_return), found,
                    select(returned || broken, not_a_number<Lane>(), period));
    last_return = select(returned, since, select(broken, Lane(0), last_return));

    const Mask<Lane> gives_up = mask && !returned && since >= patience;
    patience = select(gives_up, min(2 * patience, Lane(longest)), patience);
    held = select(returned || gives_up, point, held);
    since = select(returned || gives_up, Lane(0), since);
    near_since = select(returned || gives_up, Lane(0), near_since);
  }
};

/// The number of distinct points from a source of crossings.hpp, or else at the ends of the legs. It compares the
/// system's N quantities recurrent(t, y).
template <class Orbit, int N, class Source = NoMemory>
struct Periods {
  using System = typename Orbit::System;
  using Lane = typename System::Lane;
  using State = typename System::State;
  using Time = Wide<Lane>;
  using Settings = PeriodSettings;
  static constexpr int width = 1;
  static constexpr bool on_surface = !same_type<Source, NoMemory>;

  System system;
  Orbit orbit;
  Source surface;
  CycleFinder<Lane, N> cycle;
  Vector<Lane, N> reach;  ///< The largest size of each quantity so far.
  Time points;
  SKEWFLOW_FIELDS(system, orbit, surface, cycle, reach, points)

  SKEWFLOW_KERNEL void start(const Settings& settings) {
    if constexpr (on_surface) surface.start(system, settings, orbit);
    reach = Vector<Lane, N>::filled(tiny<Lane> * tiny<Lane>);
    extend_reach(orbit.running(), Time(settings.start), orbit.y);
    cycle.start();
    points = 0;
    orbit.aim(orbit.running(), end_of_leg(settings, Time(1)));
  }

  SKEWFLOW_KERNEL void report_start(const Settings& /*settings*/, const Mask<Lane>& mask, const Output<Lane>& output) {
    report(mask && !orbit.running(), output);
  }

  SKEWFLOW_KERNEL int advance(const Settings& settings, [[maybe_unused]] int ticks, const Output<Lane>& output) {
    const Mask<Lane> active = orbit.running();
    const auto record = [&](const Mask<Lane>& mask, const Time& t, const State& y) {
      extend_reach(mask, t, y);
      // The reach may come from a long way in, so 1 is the unit wherever that is plausible.
      const auto unit =
          Vector<Lane, N>::from_entries([&](int i) { return min(max(Lane(1e-3) * reach[i], Lane(1)), reach[i]); });
      cycle.add(mask, system.recurrent(t, y), unit, Lane(settings.resolution));
      points = select(mask, points + 1, points);
    };
    const auto observe = [&](const Mask<Lane>& moved, const Time& t, const State& y) {
      if constexpr (!Orbit::Stepper::is_map) extend_reach(moved, t, y);
      return false;
    };
    int used = 0;
    if constexpr (on_surface) {
      used = surface.advance(system, settings, settings.crossing_sense, orbit, observe, record);
      orbit.stop(orbit.arrived() || points >= Time(settings.max_crossings),
                 select(points > Time(0), Lane(status::ok), Lane(status::no_crossing)));
    } else {
      used = orbit.advance(system, settings, Lane(ticks), observe);
      orbit.stop(!finite_entries<State::size>(orbit.y), status::diverged);
      const Mask<Lane> due = orbit.running() && orbit.arrived();
      if (any(due)) {
        record(due, time_after(settings, orbit.elapsed()), orbit.y);
        orbit.stop(points >= Time(settings.legs), status::ok);
        orbit.aim(due && orbit.running(), end_of_leg(settings, points + 1));
      }
    }
    if (any(active && !orbit.running())) report(active && !orbit.running(), output);
    return used;
  }

 private:
  SKEWFLOW_KERNEL void extend_reach(const Mask<Lane>& mask, const Time& t, const State& y) {
    const auto values = system.recurrent(t, y);
    repeat<N>([&](int i) { reach[i] = select(mask, max(abs(values[i]), reach[i]), reach[i]); });
  }

  SKEWFLOW_ROUTINE void report(const Mask<Lane>& mask, const Output<Lane>& output) const {
    output.write_only_row(mask, orbit, Vector<Time, 1>{{widen(cycle.period)}});
  }
};

}  // namespace skewflow::kernels
