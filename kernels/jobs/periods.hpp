#pragma once

#include "kernels/jobs/samples.hpp"

namespace skewflow::kernels {

/// An orbit may start far outside its attractor, which is then as little as this share of the largest size that a
/// quantity has had. Where 1 lies between that and the largest size, it serves as the quantity's unit.
inline constexpr double attractor_share = 1e-3;

/// Finds the period that a sequence of points ends with, by Brent's method: it holds one point, and waits for the
/// sequence to return there. If that does not happen, it takes a later point and waits twice as long.
template <class Lane, int N>
struct CycleFinder {
  static constexpr double longest = 64;  ///< Of the periods that are reported.
  /// A sequence that closes in on a cycle from alternating sides returns best after two turns, but by less than this.
  static constexpr double near = 1000;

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
    increment(mask, since);
    const Mask<Lane> first_near = mask && near_since == Lane(0) && distance <= Lane(near) * resolution;
    near_since = select(first_near, since, near_since);
    near_distance = select(first_near, distance, near_distance);
    const Mask<Lane> returned = mask && distance <= resolution;
    const Lane found = select(near_distance <= Lane(near) * distance, near_since, since);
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

/// The number of distinct samples that an orbit ends up repeating. It compares the system's N quantities.
template <class Base, int N>
struct Periods : Base {
  SKEWFLOW_TYPES_OF(typename Base::System)
  using Base::integrator;
  using Base::system;
  using typename Base::Settings;

  CycleFinder<Lane, N> cycle;
  Vector<Lane, N> scale;  ///< The largest size of each quantity so far.
  SKEWFLOW_FIELDS(static_cast<Base&>(*this), cycle, scale)

  SKEWFLOW_KERNEL void start(const Settings& settings, const Output<Lane>& /*output*/) {
    scale = Vector<Lane, N>::filled(square(tiny<Lane>));
    widen_scale(integrator.running(), Time(settings.start), integrator.y);
    cycle.start();
    this->start_sampling(settings);
  }

  SKEWFLOW_KERNEL int advance(const Settings& settings, int ticks, const Output<Lane>& /*output*/) {
    const auto on_step = [&](const Mask<Lane>& mask, const Time& t, const State& y) {
      if constexpr (!Base::Integrator::Stepper::is_map) widen_scale(mask, t, y);
    };
    const auto record = [&](const Mask<Lane>& mask, const Time& t, const State& y) {
      widen_scale(mask, t, y);
      const auto unit = Vector<Lane, N>::from_entries(
          [&](int i) { return min(max(Lane(attractor_share) * scale[i], Lane(1)), scale[i]); });
      cycle.add(mask, system.quantities(t, y), unit, Lane(settings.resolution));
    };
    return this->find_samples(settings, ticks, on_step, record);
  }

  SKEWFLOW_ROUTINE void report_end(const Settings& /*settings*/, const Mask<Lane>& mask,
                                   const Output<Lane>& output) const {
    output.write_only_row(mask, integrator, Vector<Time, 1>{{widen(cycle.period)}});
  }

 private:
  SKEWFLOW_KERNEL void widen_scale(const Mask<Lane>& mask, const Time& t, const State& y) {
    const auto values = system.quantities(t, y);
    repeat<N>([&](int i) { scale[i] = select(mask, max(abs(values[i]), scale[i]), scale[i]); });
  }
};

}  // namespace skewflow::kernels
