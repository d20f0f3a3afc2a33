#pragma once

#include "kernels/jobs/slice.hpp"

namespace skewflow::kernels {

struct TrajectorySettings : Schedule {
  double keeps_rows = 0;  ///< 1 for a row at the end of each leg.
  double save_start = 0;  ///< 1 for a row at the start too.
  SKEWFLOW_FIELDS(keeps_rows, save_start)
};

/// What a row may hold beyond functions of the state. It sees each step.
struct NoFollower {
  static constexpr int width = 0;
  SKEWFLOW_FIELDS()
};

/// Follows an orbit. A row holds the time, the state, the system's `outputs` and `observed` quantities, the largest
/// change so far of each of its invariants, how often each event has fired, and the follower's columns.
template <class Orbit, class Follower = NoFollower>
struct Trajectory {
  using System = typename Orbit::System;
  using Lane = typename System::Lane;
  using State = typename System::State;
  using Time = Wide<Lane>;
  using Invariants = Vector<Lane, System::invariant_count>;
  using Settings = TrajectorySettings;
  static constexpr int width = 1 + State::size + System::output_count + System::observed_count + Invariants::size +
                               Orbit::event_count + Follower::width;

  System system;
  Orbit orbit;
  Time leg;
  Invariants initial_invariants;
  Invariants drift;
  Follower follower;
  SKEWFLOW_FIELDS(system, orbit, leg, initial_invariants, drift, follower)

  SKEWFLOW_KERNEL void start(const Settings& settings) {
    const State& y = orbit.y;
    initial_invariants = system.invariants(Time(settings.start), y);
    drift = Invariants::filled(0);
    leg = 1;
    if constexpr (Follower::width > 0) follower.start(system, Time(settings.start));
    orbit.aim(orbit.running(), end_of_leg(settings, Orbit::Stepper::dense ? Time(settings.legs) : leg));
  }

  SKEWFLOW_KERNEL void report_start(const Settings& settings, const Mask<Lane>& mask, const Output<Lane>& output) {
    if (settings.duration == 0) orbit.stop(mask, status::ok);
    const Mask<Lane> ended = mask && !orbit.running();
    write_row(settings.save_start > 0 ? mask : ended, Time(0), Time(settings.start), orbit.y, output);
    output.write_summary(ended, orbit, Time(1));
  }

  SKEWFLOW_KERNEL int advance(const Settings& settings, int ticks, const Output<Lane>& output) {
    const Mask<Lane> active = orbit.running();
    int used = 1;
    if constexpr (Orbit::Stepper::dense) {
      used = step_past_saves(settings, output);
    } else {
      used = orbit.advance(system, settings, Lane(ticks), WhileFinite<InvariantWatch>{{*this}});
    }

    const Mask<Lane> due = active && (orbit.arrived() || !orbit.running());
    if (any(due)) {
      const Time row = row_of_leg(settings);
      write_row(due, row, time_after(settings, orbit.elapsed()), orbit.y, output);
      orbit.stop(due && leg >= Time(settings.legs), status::ok);
      output.write_summary(due && !orbit.running(), orbit, row + 1);
      leg = select(due, leg + 1, leg);
      orbit.aim(due && orbit.running(), end_of_leg(settings, leg));
    }
    return used;
  }

 protected:
  struct InvariantWatch {
    static constexpr bool is_idle = Invariants::size == 0 && Follower::width == 0;
    Trajectory& job;

    SKEWFLOW_KERNEL bool operator()(const Mask<Lane>& moved, const Time& t, const State& y) const {
      job.watch_invariants(moved, t, y);
      return false;
    }
  };

  SKEWFLOW_KERNEL Time row_of_leg(const Settings& settings) const {
    return settings.save_start > 0 ? leg : settings.keeps_rows > 0 ? leg - 1 : Time(0);
  }

  /// All saves but the last come from the step's polynomial. A step with very many is taken again for each few of them,
  /// so that a launch can end in between. Returns the work, in ticks.
  SKEWFLOW_KERNEL int step_past_saves(const Settings& settings, const Output<Lane>& output) {
    constexpr int most_saves = 64;
    constexpr int saves_in_a_tick = 8;
    orbit.cross(system, settings);
    const Time before = orbit.elapsed();
    Orbit departure;
    if (settings.legs > most_saves) departure = orbit;
    typename Orbit::Stepper::Polynomial polynomial;
    orbit.advance(system, settings, Lane(1), NoObserver{}, polynomial);
    const Mask<Lane> moved = orbit.elapsed() > before;
    int saves = 0;
    for (; settings.legs > 1; ++saves) {
      const Time save = end_of_leg(settings, leg);
      const Mask<Lane> due = moved && leg < Time(settings.legs) && save <= orbit.elapsed();
      if (!any(due)) break;
      if (saves == most_saves) {
        assign_where(due, orbit, departure);
        break;
      }
      const State y = polynomial.after(convert<Lane>(settings.direction * (save - before)));
      watch_invariants(due, time_after(settings, save), y);
      write_row(due, row_of_leg(settings), time_after(settings, save), y, output);
      leg = select(due, leg + 1, leg);
    }
    watch_invariants(orbit.elapsed() > before, time_after(settings, orbit.elapsed()), orbit.y);
    return 1 + saves / saves_in_a_tick;
  }

  SKEWFLOW_KERNEL void watch_invariants(const Mask<Lane>& moved, const Time& t, const State& y) {
    if constexpr (Follower::width > 0) follower.follow(system, moved, t);
    const Invariants now = system.invariants(t, y);
    spread<Invariants::size>([&](int k) {
      const Lane largest = maximum(drift[k], abs(now[k] - initial_invariants[k]));
      drift[k] = Orbit::adaptive ? select(moved, largest, drift[k]) : largest;
    });
  }

  SKEWFLOW_ROUTINE void write_row(const Mask<Lane>& mask, const Time& row, const Time& t, const State& y,
                                  const Output<Lane>& output) const {
    constexpr int first_observed = 1 + State::size + System::output_count;
    constexpr int first_drift = first_observed + System::observed_count;
    Vector<Time, width> values;
    in_one_thread([&] { values[0] = t; });
    const auto outputs = system.outputs(t, y);
    spread<System::output_count>([&](int k) { values[1 + State::size + k] = widen(outputs[k]); });
    const auto observed = system.observed(t, y);
    spread<State::size>([&](int k) { values[1 + k] = widen(y[k]); });
    spread<System::observed_count>([&](int k) { values[first_observed + k] = widen(observed[k]); });
    spread<Invariants::size>([&](int k) { values[first_drift + k] = widen(drift[k]); });
    if constexpr (Orbit::event_count > 0) pack(orbit.firings, values, first_drift + Invariants::size);
    if constexpr (Follower::width > 0) pack(follower.columns(system, y), values, width - Follower::width);
    output.write(mask, row * width, values);
  }
};

}  // namespace skewflow::kernels
