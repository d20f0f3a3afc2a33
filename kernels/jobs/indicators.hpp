#pragma once

#include "kernels/control/saltation.hpp"
#include "kernels/jobs/frame_layout.hpp"
#include "kernels/jobs/frame_norm.hpp"
#include "kernels/jobs/map_future.hpp"
#include "kernels/jobs/slice.hpp"

namespace skewflow::kernels {

struct IndicatorSettings : Schedule {
  double stop_sali = 0;
  double identity_frame = 0;  ///< 1 to start from it.
  SKEWFLOW_FIELDS(stop_sali, identity_frame)
};

/// SALI and GALI (Skokos), MEGNO (Cincotta and Simo) and the fast Lyapunov indicator (Froeschle), from one frame. A row
/// holds the time, SALI, GALI_2 to GALI_K, MEGNO and the FLI.
///
/// The deviation vectors would soon be parallel to rounding. So the frame Q is kept orthonormal, and the vectors are
/// Q C with a triangular C, whose diagonal gives volumes far below 1e-16 to full precision.
template <class Orbit>
struct Indicators {
  using System = typename Orbit::System;
  using Lane = typename System::Lane;
  using State = typename System::State;
  using Time = Wide<Lane>;
  using Layout = OwnFrame<System>;
  static constexpr int k = System::tangents;
  using Square = Matrix<Time, k, k>;
  using Settings = IndicatorSettings;
  static constexpr int width = k + 3;

  System system;
  Orbit orbit;
  Square coefficients;
  Time length;  ///< The logarithm of that of the first vector.
  Time length_integral;
  Time megno_integral;
  Time longest;
  Lane measuring;  ///< 1 after the transient.
  BalanceTimer<Lane> balance_timer;
  SKEWFLOW_FIELDS(system, orbit, coefficients, length, length_integral, megno_integral, longest, measuring,
                  balance_timer)

  static SKEWFLOW_KERNEL void add_frame(const Settings& settings, System& system, State& y) {
    balance(system, !nowhere<Lane>(), Time(settings.start), column(y, 0), slowest_at_start<Lane>(settings));
    pack(Layout::start(settings.identity_frame > 0), y, State::rows);
  }

  SKEWFLOW_KERNEL void start(const Settings& settings) {
    coefficients = Square::identity();
    measuring = settings.transient > 0 ? 0 : 1;
    balance_timer.start();
    length = length_integral = megno_integral = longest = 0;
    orbit.aim(orbit.running(), Time(settings.transient > 0 ? settings.transient : settings.duration));
  }

  SKEWFLOW_KERNEL void report_start(const Settings& settings, const Mask<Lane>& mask, const Output<Lane>& output) {
    report(settings, mask && !orbit.running(), output);
  }

  SKEWFLOW_KERNEL int advance(const Settings& settings, int /*ticks*/, const Output<Lane>& output) {
    const Mask<Lane> active = orbit.running();
    const Time before = orbit.elapsed() - settings.transient;
    orbit.advance(system, settings, Lane(1), NoObserver{});
    const Time now = orbit.elapsed() - settings.transient;
    const Mask<Lane> moved = orbit.running() && orbit.last_length(before + settings.transient) > Lane(0);
    const Mask<Lane> counts = moved && measuring > Lane(0);
    const Square r = orthonormalize_frame(settings, moved);
    const Mask<Lane> checks = balance_timer.rings(moved);
    if (any(checks))
      balance(system, checks, time_after(settings, orbit.elapsed()), column(orbit.y, 0),
              slowest_so_far(settings, orbit));
    measure(counts, r, before, now);

    orbit.stop(counts && (orbit.arrived() || sali() < Time(settings.stop_sali)), status::ok);
    if (any(moved && orbit.arrived())) {
      measuring = select(moved && orbit.arrived(), Lane(1), measuring);
      orbit.aim(orbit.running() && orbit.arrived(), Time(settings.transient + settings.duration));
    }
    if (any(active && !orbit.running())) report(settings, active && !orbit.running(), output);
    return 1;
  }

 private:
  /// Returns the triangular factor.
  SKEWFLOW_KERNEL Square orthonormalize_frame(const Settings& settings, const Mask<Lane>& mask) {
    const auto before = unpack<Lane, Layout::n, k>(orbit.y, State::rows);
    auto frame = before;
    Either<Orbit::may_collapse, Collapse<Lane>, NoCollapse> collapse;
    if constexpr (Orbit::may_collapse) {
      collapse = {select(orbit.collapsed > Lane(0), Lane(collapsed_loss<Lane>), infinity<Lane>())};
      orbit.collapsed = select(mask, Lane(0), orbit.collapsed);
    }
    auto stretch = orthonormalize(frame, collapse);
    const Mask<Lane> scaled = mask && differ(system.weights, System::Column::filled(1));
    if (any(scaled)) redo_for_scales(scaled, collapse, before, frame, stretch);
    orbit.stop(mask && !finite_entries<State::rows>(orbit.y), status::diverged);
    const Mask<Lane> lost = mask && !(finite_entries<Layout::n * k>(frame) &&
                                      stretch.loss_squared < Lane(1e-6 / (epsilon<Lane> * epsilon<Lane>)));
    if constexpr (Orbit::Stepper::is_map) {
      if (any(lost && measuring > Lane(0)))
        orbit.stop(lost && measuring > Lane(0) &&
                       MapFuture<Lane>::of(system, time_after(settings, orbit.elapsed()), column(orbit.y, 0)).escapes,
                   status::diverged);
    }
    orbit.stop(lost && measuring > Lane(0), status::rank_lost);
    const Mask<Lane> renews = measuring == Lane(0) && (lost || (mask && column_norm_squared(frame, k - 1) == Lane(0)));
    if (any(renews)) frame = select(renews, Layout::start(false), frame);
    pack(select(mask, frame, before), orbit.y, State::rows);
    orbit.follow_frame(mask, system, time_after(settings, orbit.elapsed()));
    const auto r = adjoint(frame) * before;
    return Square::from([&](int i, int j) {
      if (i != j) return i > j ? Time(0) : widen(r(i, j));
      const Lane diagonal = stretch.squared[i] * rsqrt(stretch.squared[i]);
      return widen(Orbit::may_collapse ? diagonal * sign(column_norm_squared(frame, i)) : diagonal);
    });
  }

  /// Where the variables differ in their units, one pass is too few, and only the weighted frame shows a true loss.
  template <class Rule, class Frame>
  SKEWFLOW_ROUTINE void redo_for_scales(const Mask<Lane>& mask, const Rule& collapse, const Frame& before, Frame& frame,
                                        Stretch<Lane, k>& stretch) const {
    Frame balanced = weighted(before, system.weights);
    stretch.loss_squared = select(mask, orthonormalize(balanced, collapse).loss_squared, stretch.loss_squared);
    Frame again = Frame::from([&](int i, int j) { return sign(column_norm_squared(balanced, j)) * before(i, j); });
    const auto logarithms = orthonormalize_thoroughly<Layout>(again);
    frame = select(mask, again, frame);
    repeat_rarely<k>(
        [&](int j) { stretch.squared[j] = select(mask, convert<Lane>(exp(2 * logarithms[j])), stretch.squared[j]); });
  }

  /// With L the logarithm of the length, Y(t) = 2 (L - the mean of L so far), and MEGNO is the mean of Y.
  SKEWFLOW_KERNEL void measure(const Mask<Lane>& mask, const Square& r, const Time& before, const Time& now) {
    Square next = r * coefficients;
    repeat<k, Square::in_registers>(
        [&](int j) { pack(rsqrt(column_norm_squared(next, j)) * column(next, j), next, j * k); });
    coefficients = select(mask, next, coefficients);

    const Time half_step = 0.5 * (now - before);
    const Time old_y = select(before > Time(0), 2 * (length - length_integral / before), Time(0));
    const Time new_length = length + log(r[0]);
    length_integral = select(mask, length_integral + half_step * (length + new_length), length_integral);
    length = select(mask, new_length, length);
    megno_integral =
        select(mask, megno_integral + half_step * (old_y + 2 * (length - length_integral / now)), megno_integral);
    longest = max(length, longest);
  }

  /// The shorter of the sum and the difference of the first two vectors.
  SKEWFLOW_KERNEL Time sali() const {
    if constexpr (k > 1) return coefficients(1, 1) * rsqrt(0.5 + 0.5 * abs(coefficients(0, 1)));
    return not_a_number<Time>();
  }

  SKEWFLOW_ROUTINE void report(const Settings& settings, const Mask<Lane>& mask, const Output<Lane>& output) const {
    Vector<Time, width> row;
    row[1] = sali();
    Time volume = 1;
    repeat_from<k, on_device>(1, [&](int j) { row[1 + j] = volume = volume * coefficients(j, j); });
    row[k + 1] = megno_integral / (orbit.elapsed() - settings.transient);
    row[k + 2] = longest;
    row[0] = 0;
    row = select(has_failed(orbit.status) || measuring == Lane(0), not_a_number<Time>(), Time(1)) * row;
    row[0] = time_after(settings, orbit.elapsed());
    output.write(mask, Time(0), row);
    output.write_summary(mask, orbit, Time(1));
  }
};

}  // namespace skewflow::kernels
