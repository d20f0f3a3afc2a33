#pragma once

#include "kernels/jobs/slice.hpp"

namespace skewflow::kernels {

struct BasinSettings : Schedule {
  double first_look = 0;  ///< The time from the start in which the ranges are taken.
  double window = 0;      ///< The length of each.
  double time_unit = 1;   ///< In which swept areas are counted.
  SKEWFLOW_FIELDS(first_look, window, time_unit)
};

/// Enough for their scatter to be an error, and each is still long.
inline constexpr int basin_windows = 6;

/// The features by which the host tells attractors apart, from Q quantities: their means, their deviations, and for the
/// first P pairs of neighbours the covariance and the rate at which they sweep out area. The last two tell mirror
/// images apart that have the same means.
///
/// The weight falls smoothly to zero at the window's ends, so that the phase of a periodic orbit hardly matters (Das
/// and others, "Quantitative quasiperiodicity").
template <class Lane, int Q, int P>
struct FeatureWindow {
  using Time = Wide<Lane>;
  using Values = Vector<Lane, Q>;

  Time start;
  Values origin;  ///< The quantities count from their values at its start.
  Values previous;
  Lane previous_share;  ///< Of the window, at the last step's end.
  Lane earlier_share;   ///< At the end of the step before.
  Lane weight;
  Vector<Lane, 2 * (Q + P)> sums;
  SKEWFLOW_FIELDS(start, origin, previous, previous_share, earlier_share, weight, sums)

  SKEWFLOW_KERNEL void open(const Mask<Lane>& mask, const Time& now, const Values& values) {
    const FeatureWindow next{now, values, Values::filled(0), 0, 0, 0, sums.filled(0)};
    assign_where(mask, *this, next);
  }

  /// By the trapezoidal rule, which can weigh a step's end only once the next is known. Before the window is opened,
  /// its sums mean nothing. The length is negative in a run backward.
  template <bool AllMoved>
  SKEWFLOW_KERNEL void add(const Mask<Lane>& moved, const Time& now, double length, const Values& values) {
    const Lane share = convert<Lane>((now - start) * (1 / length));
    const Values& a = previous;
    const Values b = values - origin;
    const Lane bump = previous_share * (1 - previous_share);
    constexpr double at_ends = 1e-12;  // Not quite zero, lest a window of one step have no weight.
    const auto if_moved = [&](const Lane& next, const Lane& old) { return AllMoved ? next : select(moved, next, old); };
    const Lane height = if_moved(bump * bump * bump + Lane(at_ends), Lane(0));
    const Lane own = height * (share - earlier_share);
    weight += own;
    repeat<Q>([&](int q) {
      const Lane weighted = own * a[q];
      sums[q] += weighted;
      sums[Q + q] += weighted * a[q];
      if (q >= P) return;
      sums[2 * Q + q] += weighted * a[q + 1];
      sums[2 * Q + P + q] += height * (a[q] * b[q + 1] - b[q] * a[q + 1]);
    });
    previous = Values::from_entries([&](int q) { return if_moved(b[q], a[q]); });
    earlier_share = if_moved(previous_share, earlier_share);
    previous_share = if_moved(share, previous_share);
  }

  /// The length is in the unit of time for swept areas.
  SKEWFLOW_KERNEL Time feature(int f, double length) const {
    const auto average = [&](int k) { return widen(sums[k]) / widen(weight); };
    if (f < Q) return widen(origin[f]) + average(f);
    if (f < 2 * Q) return sqrt(maximum(average(f) - square(average(f - Q)), Time(0)));
    if (f < 2 * Q + P) return average(f) - average(f - 2 * Q) * average(f - 2 * Q + 1);
    return average(f) / length;
  }
};

/// Takes the features at the end of the run, in one window, which holds several turns even of a slow cycle. Their
/// errors come from the scatter of its parts, each of which has a window of its own.
template <class Integrator, class Row>
struct Basins {
  SKEWFLOW_TYPES_OF(typename Integrator::System)
  using Settings = BasinSettings;
  static constexpr int features = Row::features::count;
  static constexpr int quantities = Row::reaches::count;
  using Window = FeatureWindow<Lane, quantities, features / 2 - quantities>;
  using Values = Vector<Lane, quantities>;

  System system;
  Integrator integrator;
  Time leg;  ///< -1 for the first look, 0 for the wait, and then the number of the part.
  Window whole;
  Window part;
  Values low;  ///< Early on, and at the end of each leg.
  Values high;
  Vector<Time, features> mean;  ///< Of the parts.
  Vector<Time, features> scatter;
  SKEWFLOW_FIELDS(system, integrator, leg, whole, part, low, high, mean, scatter)

  SKEWFLOW_KERNEL void start(const Settings& settings, const Output<Lane>& /*output*/) {
    leg = -1;
    clear(whole, part, mean, scatter);
    low = high = system.quantities(Time(settings.start), integrator.y);
    integrator.aim(integrator.running(), Time(settings.first_look));
  }

  SKEWFLOW_KERNEL int advance(const Settings& settings, int ticks, const Output<Lane>& /*output*/) {
    const bool looks = any(integrator.running() && leg < Time(0));
    const bool measures = any(integrator.running() && leg > Time(0));
    const double length = settings.direction * settings.window;
    const int used =
        integrator.advance(system, settings, Lane(ticks), [&](const Mask<Lane>& moved, const Time& t, const State& y) {
          if (!looks && !measures) return;
          const Values values = system.quantities(t, y);
          if (looks) include(moved && leg < Time(0), values);
          if (!measures) return;
          whole.template add<Integrator::bursts>(moved, t, basin_windows * length, values);
          part.template add<Integrator::bursts>(moved, t, length, values);
        });
    if (any(integrator.running() && integrator.arrived()))
      arrive(settings, integrator.running() && integrator.arrived());
    return used;
  }

  SKEWFLOW_ROUTINE void report_end(const Settings& settings, const Mask<Lane>& mask, const Output<Lane>& output) const {
    const double length = basin_windows * settings.window / settings.time_unit;
    Vector<Time, Row::width> row;
    Row::attractor::put(row, not_a_number<Time>());
    Row::features::put(row, mean.from_entries([&](int f) { return whole.feature(f, length); }));
    Row::feature_errors::put(
        row, scatter.from_entries([&](int f) { return sqrt(scatter[f] / (basin_windows * (basin_windows - 1))); }));
    Row::reaches::put(row, high - low);
    Row::last_state::put(row, integrator.y);
    output.write_only_row(mask, integrator, row);
  }

 private:
  SKEWFLOW_KERNEL void include(const Mask<Lane>& mask, const Values& values) {
    repeat<quantities>([&](int q) {
      low[q] = select(mask, min(values[q], low[q]), low[q]);
      high[q] = select(mask, max(values[q], high[q]), high[q]);
    });
  }

  SKEWFLOW_ROUTINE void arrive(const Settings& settings, const Mask<Lane>& mask) {
    const Mask<Lane> closes = mask && leg > Time(0);
    repeat_rarely<features>([&](int f) {
      const Time deviation = part.feature(f, settings.window / settings.time_unit) - mean[f];
      mean[f] = select(closes, mean[f] + deviation / leg, mean[f]);
      scatter[f] = select(closes, scatter[f] + (1 - 1 / leg) * deviation * deviation, scatter[f]);
    });
    const Time now = integrator.time(settings);
    const Values values = system.quantities(now, integrator.y);
    include(mask, values);
    whole.open(mask && leg == Time(0), now, values);
    part.open(mask, now, values);
    integrator.stop(mask && leg >= Time(basin_windows), status::ok);
    increment(mask, leg);
    integrator.aim(mask, settings.total() - (basin_windows - leg) * settings.window);
  }
};

}  // namespace skewflow::kernels
