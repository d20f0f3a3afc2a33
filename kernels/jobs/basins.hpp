#pragma once

#include "kernels/jobs/slice.hpp"

namespace skewflow::kernels {

struct BasinSettings : Schedule {
  double first_look = 0;  ///< The time from the start in which the reach is taken.
  double window = 0;      ///< The length of each.
  double time_unit = 1;   ///< In which swept areas are counted.
  SKEWFLOW_FIELDS(first_look, window, time_unit)
};

inline constexpr int basin_windows = 6;

/// The features by which the host tells attractors apart, from the system's Q quantities watched(t, y): their means,
/// their deviations, and for the first P pairs of neighbours the covariance and the rate at which they sweep out area.
/// The last two tell mirror images apart that have the same means.
///
/// They are taken in several windows at the end of the run, whose scatter gives their errors. The weight falls smoothly
/// to zero at a window's ends, so that the phase of a periodic orbit hardly matters (Das and others, "Quantitative
/// quasiperiodicity").
///
/// A row holds a place for the attractor, the features, their errors, how large each quantity was early on (its reach),
/// and the last state.
template <class Orbit, int Q, int P>
struct Basins {
  using System = typename Orbit::System;
  using Lane = typename System::Lane;
  using State = typename System::State;
  using Time = Wide<Lane>;
  using Settings = BasinSettings;
  using Values = Vector<Lane, Q>;
  static constexpr int features = 2 * (Q + P);
  static constexpr int width = 1 + 2 * features + Q + State::size;

  /// The quantities count from `origin`, their values at its start.
  struct Window {
    Time start;
    Values origin;
    Values previous;
    Lane previous_share;  ///< Of the window, at the last step's end.
    Lane earlier_share;   ///< At the end of the step before.
    Lane weight;
    Vector<Lane, features> sums;
    SKEWFLOW_FIELDS(start, origin, previous, previous_share, earlier_share, weight, sums)
  };

  System system;
  Orbit orbit;
  Time leg;  ///< -1 for the first look, 0 for the wait, and then the number of the window.
  Window window;
  Values reach;
  Vector<Time, features> mean;
  Vector<Time, features> scatter;
  SKEWFLOW_FIELDS(system, orbit, leg, window, reach, mean, scatter)

  SKEWFLOW_KERNEL void start(const Settings& settings) {
    leg = -1;
    for_each_field(window, [](auto& field) { field = 0; });
    const Values first = system.watched(Time(settings.start), orbit.y);
    reach = Values::from_entries([&](int q) { return abs(first[q]); });
    mean = scatter = Vector<Time, features>::filled(0);
    orbit.aim(orbit.running(), Time(settings.first_look));
  }

  SKEWFLOW_KERNEL void report_start(const Settings& /*settings*/, const Mask<Lane>& mask, const Output<Lane>& output) {
    report(mask && !orbit.running(), output);
  }

  SKEWFLOW_KERNEL int advance(const Settings& settings, int ticks, const Output<Lane>& output) {
    const Mask<Lane> active = orbit.running();
    const bool looks = any(active && leg < Time(0));
    const bool measures = any(active && leg > Time(0));
    const int used =
        orbit.advance(system, settings, Lane(ticks), [&](const Mask<Lane>& moved, const Time& t, const State& y) {
          if (!looks && !measures) return false;
          const Values values = system.watched(t, y);
          if (looks)
            repeat<Q>(
                [&](int q) { reach[q] = select(moved && leg < Time(0), max(abs(values[q]), reach[q]), reach[q]); });
          if (measures) add(moved, convert<Lane>((t - window.start) * (settings.direction / settings.window)), values);
          return false;
        });
    if constexpr (!Orbit::adaptive) orbit.stop(!finite_entries<State::size>(orbit.y), status::diverged);
    if (any(orbit.running() && orbit.arrived())) arrive(settings, orbit.running() && orbit.arrived());
    if (any(active && !orbit.running())) report(active && !orbit.running(), output);
    return used;
  }

 private:
  /// By the trapezoidal rule, which can weigh a step's end only once the next is known. Outside the windows the sums
  /// mean nothing, and are cleared before the first.
  SKEWFLOW_KERNEL void add(const Mask<Lane>& moved, const Lane& share, const Values& values) {
    const Values& a = window.previous;
    const Values b = values - window.origin;
    const Lane bump = window.previous_share * (1 - window.previous_share);
    // Not quite zero at the ends, lest a window of one step have no weight.
    Lane height = bump * bump * bump + Lane(1e-12);
    if constexpr (Orbit::adaptive) height = select(moved, height, Lane(0));
    const Lane weight = height * (share - window.earlier_share);
    const auto unless_rejected = [&](const Lane& next, const Lane& old) {
      return Orbit::adaptive ? select(moved, next, old) : next;
    };
    window.weight += weight;
    repeat<Q>([&](int q) {
      const Lane weighted = weight * a[q];
      window.sums[q] += weighted;
      window.sums[Q + q] += weighted * a[q];
      if (q >= P) return;
      window.sums[2 * Q + q] += weighted * a[q + 1];
      window.sums[2 * Q + P + q] += height * (a[q] * b[q + 1] - b[q] * a[q + 1]);
    });
    window.previous = Values::from_entries([&](int q) { return unless_rejected(b[q], a[q]); });
    window.earlier_share = unless_rejected(window.previous_share, window.earlier_share);
    window.previous_share = unless_rejected(share, window.previous_share);
  }

  SKEWFLOW_KERNEL Time feature(const Settings& settings, int f) const {
    const auto average = [&](int k) { return widen(window.sums[k]) / widen(window.weight); };
    if (f < Q) return widen(window.origin[f]) + average(f);
    if (f < 2 * Q) return sqrt(maximum(average(f) - square(average(f - Q)), Time(0)));
    if (f < 2 * Q + P) return average(f) - average(f - 2 * Q) * average(f - 2 * Q + 1);
    return average(f) * (settings.time_unit / settings.window);
  }

  SKEWFLOW_ROUTINE void arrive(const Settings& settings, const Mask<Lane>& mask) {
    const Mask<Lane> closes = mask && leg > Time(0);
    repeat_rarely<features>([&](int f) {
      const Time deviation = feature(settings, f) - mean[f];
      mean[f] = select(closes, mean[f] + deviation / leg, mean[f]);
      scatter[f] = select(closes, scatter[f] + (1 - 1 / leg) * deviation * deviation, scatter[f]);
    });
    const Time now = time_after(settings, orbit.elapsed());
    Window next{now, system.watched(now, orbit.y), Values::filled(0), 0, 0, 0, Vector<Lane, features>::filled(0)};
    assign_where(mask, window, next);
    orbit.stop(mask && leg >= Time(basin_windows), status::ok);
    leg = select(mask, leg + 1, leg);
    orbit.aim(mask && orbit.running(),
              (settings.transient + settings.duration) - (basin_windows - leg) * settings.window);
  }

  SKEWFLOW_ROUTINE void report(const Mask<Lane>& mask, const Output<Lane>& output) const {
    Vector<Time, width> row;
    row[0] = not_a_number<Time>();
    pack(mean, row, 1);
    repeat_rarely<features>(
        [&](int f) { row[1 + features + f] = sqrt(scatter[f] / (basin_windows * (basin_windows - 1))); });
    repeat_rarely<Q>([&](int q) { row[1 + 2 * features + q] = widen(reach[q]); });
    repeat_rarely<State::size>([&](int i) { row[1 + 2 * features + Q + i] = widen(orbit.y[i]); });
    output.write_only_row(mask, orbit, row);
  }
};

}  // namespace skewflow::kernels
