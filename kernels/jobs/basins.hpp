#pragma once

#include "kernels/jobs/slice.hpp"

namespace skewflow::kernels {

struct BasinSettings : Schedule {
  double first_look = 0;  ///< The time from the start in which the scales are taken.
  double window = 0;      ///< The length of each.
  double time_unit = 1;   ///< In which swept areas are counted.
  SKEWFLOW_FIELDS(first_look, window, time_unit)
};

/// Enough for their scatter to be an error, and each is still long.
inline constexpr int basin_windows = 6;

/// The features by which the host tells attractors apart, from the system's quantities: their means,
/// their deviations, and for the first few pairs of neighbours the covariance and the rate at which they sweep out
/// area. The last two tell mirror images apart that have the same means.
///
/// They are taken in several windows at the end of the run, whose scatter gives their errors. The weight falls smoothly
/// to zero at a window's ends, so that the phase of a periodic orbit hardly matters (Das and others, "Quantitative
/// quasiperiodicity").
template <class Integrator, class Row>
struct Basins {
  SKEWFLOW_TYPES_OF(typename Integrator::System)
  using Settings = BasinSettings;
  static constexpr int features = Row::features::count;
  static constexpr int quantities = Row::reaches::count;
  static constexpr int pairs = features / 2 - quantities;
  using Values = Vector<Lane, quantities>;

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
  Integrator integrator;
  Time leg;  ///< -1 for the first look, 0 for the wait, and then the number of the window.
  Window window;
  Values scale;  ///< How large each quantity was early on.
  Vector<Time, features> mean;
  Vector<Time, features> scatter;
  SKEWFLOW_FIELDS(system, integrator, leg, window, scale, mean, scatter)

  SKEWFLOW_KERNEL void start(const Settings& settings, const Output<Lane>& /*output*/) {
    leg = -1;
    clear(window, mean, scatter);
    const Values first = system.quantities(Time(settings.start), integrator.y);
    scale = Values::from_entries([&](int q) { return abs(first[q]); });
    integrator.aim(integrator.running(), Time(settings.first_look));
  }

  SKEWFLOW_KERNEL int advance(const Settings& settings, int ticks, const Output<Lane>& /*output*/) {
    const bool looks = any(integrator.running() && leg < Time(0));
    const bool measures = any(integrator.running() && leg > Time(0));
    const int used =
        integrator.advance(system, settings, Lane(ticks), [&](const Mask<Lane>& moved, const Time& t, const State& y) {
          if (!looks && !measures) return;
          const Values values = system.quantities(t, y);
          if (looks)
            repeat<quantities>(
                [&](int q) { scale[q] = select(moved && leg < Time(0), max(abs(values[q]), scale[q]), scale[q]); });
          if (measures) add(moved, convert<Lane>((t - window.start) * (settings.direction / settings.window)), values);
        });
    if (any(integrator.running() && integrator.arrived()))
      arrive(settings, integrator.running() && integrator.arrived());
    return used;
  }

  SKEWFLOW_ROUTINE void report_end(const Settings& /*settings*/, const Mask<Lane>& mask,
                                   const Output<Lane>& output) const {
    Vector<Time, Row::width> row;
    Row::attractor::put(row, not_a_number<Time>());
    Row::features::put(row, mean);
    Row::feature_errors::put(
        row, scatter.from_entries([&](int f) { return sqrt(scatter[f] / (basin_windows * (basin_windows - 1))); }));
    Row::reaches::put(row, scale);
    Row::last_state::put(row, integrator.y);
    output.write_only_row(mask, integrator, row);
  }

 private:
  /// By the trapezoidal rule, which can weigh a step's end only once the next is known. Outside the windows the sums
  /// mean nothing, and are cleared before the first.
  SKEWFLOW_KERNEL void add(const Mask<Lane>& moved, const Lane& share, const Values& values) {
    const Values& a = window.previous;
    const Values b = values - window.origin;
    const Lane bump = window.previous_share * (1 - window.previous_share);
    constexpr double at_ends = 1e-12;  // Not quite zero, lest a window of one step have no weight.
    Lane height = bump * bump * bump + Lane(at_ends);
    if constexpr (!Integrator::bursts) height = select(moved, height, Lane(0));
    const Lane weight = height * (share - window.earlier_share);
    const auto unless_rejected = [&](const Lane& next, const Lane& old) {
      return Integrator::bursts ? next : select(moved, next, old);
    };
    window.weight += weight;
    repeat<quantities>([&](int q) {
      const Lane weighted = weight * a[q];
      window.sums[q] += weighted;
      window.sums[quantities + q] += weighted * a[q];
      if (q >= pairs) return;
      window.sums[2 * quantities + q] += weighted * a[q + 1];
      window.sums[2 * quantities + pairs + q] += height * (a[q] * b[q + 1] - b[q] * a[q + 1]);
    });
    window.previous = Values::from_entries([&](int q) { return unless_rejected(b[q], a[q]); });
    window.earlier_share = unless_rejected(window.previous_share, window.earlier_share);
    window.previous_share = unless_rejected(share, window.previous_share);
  }

  SKEWFLOW_KERNEL Time feature(const Settings& settings, int f) const {
    const auto average = [&](int k) { return widen(window.sums[k]) / widen(window.weight); };
    if (f < quantities) return widen(window.origin[f]) + average(f);
    if (f < 2 * quantities) return sqrt(maximum(average(f) - square(average(f - quantities)), Time(0)));
    if (f < 2 * quantities + pairs) return average(f) - average(f - 2 * quantities) * average(f - 2 * quantities + 1);
    return average(f) * (settings.time_unit / settings.window);
  }

  SKEWFLOW_ROUTINE void arrive(const Settings& settings, const Mask<Lane>& mask) {
    const Mask<Lane> closes = mask && leg > Time(0);
    repeat_rarely<features>([&](int f) {
      const Time deviation = feature(settings, f) - mean[f];
      mean[f] = select(closes, mean[f] + deviation / leg, mean[f]);
      scatter[f] = select(closes, scatter[f] + (1 - 1 / leg) * deviation * deviation, scatter[f]);
    });
    const Time now = integrator.time(settings);
    Window next{now, system.quantities(now, integrator.y), Values::filled(0), 0, 0,
                0,   Vector<Lane, features>::filled(0)};
    assign_where(mask, window, next);
    integrator.stop(mask && leg >= Time(basin_windows), status::ok);
    increment(mask, leg);
    integrator.aim(mask, settings.total() - (basin_windows - leg) * settings.window);
  }
};

}  // namespace skewflow::kernels
