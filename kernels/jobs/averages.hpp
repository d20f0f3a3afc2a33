#pragma once

#include "kernels/control/hermite.hpp"
#include "kernels/jobs/batch_means.hpp"
#include "kernels/jobs/last_step.hpp"
#include "kernels/jobs/slice.hpp"

namespace skewflow::kernels {

struct AverageSettings : BatchSettings {
  Vector<double, 3> roughest =
      {};  ///< The largest Hermite::roughness with 1, 2 and 3 derivatives, relative to the range.
  SKEWFLOW_FIELDS(static_cast<BatchSettings&>(*this), roughest)
};

/// A row holds the mean over time, its standard error, the deviation, the minimum and the maximum of each of Q
/// quantities. The system's averaged(t, y) gives them, then their first derivatives by time, and so on up to the M-th.
/// Its averaged_sizes(t, y) gives the size of the terms in each, then in each first derivative.
///
/// Within a step a quantity follows its Hermite polynomial. Where that is too rough, as at a jump or in a very long
/// step, the step is cut into pieces. A map has M = 0, and only its iterates count.
template <class Orbit, int Q, int M>
struct Averages {
  using System = typename Orbit::System;
  using Lane = typename System::Lane;
  using State = typename System::State;
  using Time = Wide<Lane>;
  using Settings = AverageSettings;
  using Values = Vector<Lane, Q>;
  using Jets = Vector<Lane, Q*(M + 1)>;
  static constexpr int width = 5 * Q;

  /// The quantities count from `origin`, their values after the transient, so that a small deviation keeps its digits.
  struct Sums {
    Values origin;
    Values low;
    Values high;
    Vector<Time, Q> recent;  ///< The integrals that `means` has not got yet.
    Vector<Time, Q> squares;
    SKEWFLOW_FIELDS(origin, low, high, recent, squares)
  };

  System system;
  Orbit orbit;
  Jets present;
  Sums sums;
  BatchMeans<Time, Q> means;
  Time batch;
  Time sampled_at;  ///< When `means` last got the integrals.
  SKEWFLOW_FIELDS(system, orbit, present, sums, means, batch, sampled_at)

  SKEWFLOW_KERNEL void start(const Settings& settings) {
    for_each_field(sums, [](auto& field) { field = 0; });
    present = Jets::filled(0);
    means.start();
    batch = settings.transient > 0 ? 0 : 1;
    sampled_at = 0;
    begin_measuring(settings, orbit.running());
    orbit.aim(orbit.running(), next_stop(settings));
  }

  SKEWFLOW_KERNEL void report_start(const Settings& settings, const Mask<Lane>& mask, const Output<Lane>& output) {
    report(settings, mask && !orbit.running(), output);
  }

  SKEWFLOW_KERNEL int advance(const Settings& settings, [[maybe_unused]] int ticks, const Output<Lane>& output) {
    const Mask<Lane> active = orbit.running();
    int used = 1;
    if constexpr (M == 0) {
      used = iterate(settings, ticks);
    } else {
      if constexpr (Orbit::has_switches) follow_switches(settings);
      const LastStep<Orbit> step(system, settings, orbit);
      if (any(step.moved && batch > Time(0))) used += measure(settings, step);
    }
    const Mask<Lane> stale = (orbit.elapsed() - sampled_at) * samples_per_batch >= Time(settings.batch_length);
    Mask<Lane> due = orbit.running() && (M == 0 ? orbit.arrived() : orbit.arrived() || stale);
    if constexpr (Orbit::event_count > 0) due = due || (active && orbit.status == Lane(status::stopped));
    if (any(due)) sample(settings, due);
    if (any(active && !orbit.running())) report(settings, active && !orbit.running(), output);
    return used;
  }

 private:
  static constexpr int most_trials = 256;
  static constexpr double shortest_piece = is_single<Lane> ? 0x1p-14 : 0x1p-24;

  /// A map stops for each sample, since the length of its bursts of iterations depends on the other lanes.
  SKEWFLOW_KERNEL Time next_stop(const Settings& settings) const {
    const Time end = end_of_batch(settings, batch);
    if constexpr (M > 0) return end;
    return select(batch > Time(0), min(sampled_at + ceil(settings.batch_length / samples_per_batch), end), end);
  }

  SKEWFLOW_ROUTINE void begin_measuring(const Settings& settings, const Mask<Lane>& mask) {
    present = select(mask, system.averaged(time_after(settings, orbit.elapsed()), orbit.y), present);
    const Values now = unpack<Lane, Q, 1>(present);
    const auto zero = Vector<Time, Q>::filled(0);
    Sums fresh{Values::from_entries([&](int q) { return select(is_finite(now[q]), now[q], Lane(0)); }),
               M > 0 ? now : Values::filled(infinity<Lane>()), M > 0 ? now : Values::filled(-infinity<Lane>()), zero,
               zero};
    assign_where(mask, sums, fresh);
  }

  SKEWFLOW_KERNEL void follow_switches(const Settings& settings) {
    const Time before = orbit.elapsed();
    const Mask<Lane> crossed = orbit.cross(system, settings) && batch > Time(0);
    if (!any(crossed)) return;
    add_line(crossed, present, convert<Lane>(orbit.elapsed() - before));
    add_line(crossed && orbit.running(), system.averaged(time_after(settings, orbit.elapsed()), orbit.y), Lane(0));
  }

  /// Holds its own copy of the sums, which can then stay in registers. Lanes that have ended go on harmlessly, since
  /// their rows are written.
  struct IterateCounter {
    Averages& job;
    Sums own = job.sums;

    SKEWFLOW_KERNEL bool operator()(const Mask<Lane>& /*moved*/, const Time& t, const State& y) {
      const Values values = job.system.averaged(t, y);
      repeat<Q>([&](int q) {
        const Time offset = widen(values[q] - own.origin[q]);
        own.recent[q] += offset;
        own.squares[q] += offset * offset;
        own.low[q] = min(values[q], own.low[q]);
        own.high[q] = max(values[q], own.high[q]);
      });
      return false;
    }
    SKEWFLOW_KERNEL void finish() { job.sums = own; }
  };

  SKEWFLOW_KERNEL int iterate(const Settings& settings, int ticks) {
    const int used = orbit.advance(system, settings, Lane(ticks), IterateCounter{*this});
    orbit.stop(!finite_entries<State::size>(orbit.y), status::diverged);
    return used;
  }

  SKEWFLOW_KERNEL Hermite<Lane, M> polynomial(const Jets& left, const Jets& right, const Lane& h, int q) const {
    const auto of = [&](const Jets& jets) {
      return Vector<Lane, M + 1>::from_entries(
          [&](int k) { return k == 0 ? jets[q] - sums.origin[q] : jets[k * Q + q]; });
    };
    return {of(left), of(right), h};
  }

  /// Adds the step, piece by piece. Returns how many states within it that took.
  SKEWFLOW_ROUTINE int measure(const Settings& settings, const LastStep<Orbit>& step) {
    const Lane whole = step.length;
    Mask<Lane> open = step.moved && batch > Time(0);
    Lane done = 0;
    Lane share = 1;
    Time t = time_after(settings, orbit.elapsed());
    State y = orbit.y;
    for (int trial = 0;; ++trial) {
      const Jets right = system.averaged(t, y);
      const Lane h = Lane(settings.direction) * share * whole;
      Mask<Lane> rough = open && is_rough(settings, right, h, Values::filled(0));
      if (any(rough)) rough = rough && is_rough(settings, right, h, noise(t, y, h));
      add_piece(open && !rough, right, h);
      if (any(rough)) {
        // Too short to matter, or out of trials: then a straight line must do.
        const Mask<Lane> forced = rough && (share <= Lane(shortest_piece) || Lane(trial) >= Lane(most_trials));
        add_line(forced, right, abs(h));
        rough = rough && !forced;
      }
      done = select(rough, done, done + share);
      open = open && done < Lane(1) && orbit.running();
      if (!any(open)) return trial;
      share = trial + 1 >= most_trials ? 1 - done : select(rough, Lane(0.5) * share, min(2 * share, 1 - done));
      look_inside(settings, step, open, select(open, (done + share) * whole, Lane(0)), t, y);
    }
  }

  SKEWFLOW_ROUTINE void look_inside(const Settings& settings, const LastStep<Orbit>& step, const Mask<Lane>& mask,
                                    const Lane& length, Time& t, State& y) {
    const Interval<Lane> part = step.part(settings, length);
    y = step.state_after(system, part, mask, orbit);
    t = part.at(1);
  }

  SKEWFLOW_ROUTINE Values noise(const Time& t, const State& y, const Lane& h) const {
    const auto sizes = system.averaged_sizes(t, y);
    return Values::from_entries(
        [&](int q) { return Lane(256 * epsilon<Lane>) * finite_or_zero(sizes[q] + abs(h) * sizes[Q + q]); });
  }

  /// A quantity that has no value spoils only its own columns.
  SKEWFLOW_KERNEL Mask<Lane> is_rough(const Settings& settings, const Jets& right, const Lane& h,
                                      const Values& noise) const {
    Mask<Lane> rough = nowhere<Lane>();
    repeat<Q>([&](int q) {
      const Lane allowed = Lane(settings.roughest[M - 1]) * (abs(right[q]) + (sums.high[q] - sums.low[q])) + noise[q];
      rough = rough || (!(polynomial(present, right, h, q).roughness() <= allowed) && is_finite(present[q] + right[q]));
    });
    return rough;
  }

  SKEWFLOW_KERNEL void add_piece(const Mask<Lane>& mask, const Jets& right, const Lane& h) {
    repeat<Q>([&](int q) {
      const Hermite<Lane, M> piece = polynomial(present, right, h, q);
      sums.recent[q] += widen(select(mask, abs(h) * piece.mean(), Lane(0)));
      sums.squares[q] += widen(select(mask, 2 * abs(h) * piece.half_square().mean(), Lane(0)));
      include(mask, q, right[q]);
      // A turning point lies beyond the nearer end by less than the lesser slope covers.
      const Lane reach = abs(h) * min(abs(piece.left[1]), abs(piece.right[1]));
      const Mask<Lane> turns =
          mask && piece.left[1] * piece.right[1] < Lane(0) &&
          (max(present[q], right[q]) + reach > sums.high[q] || min(present[q], right[q]) - reach < sums.low[q]);
      if (any(turns)) include(turns, q, sums.origin[q] + piece.turning_value());
    });
    present = select(mask, right, present);
  }

  SKEWFLOW_ROUTINE void add_line(const Mask<Lane>& mask, const Jets& right, const Lane& length) {
    repeat<Q>([&](int q) {
      const Lane a = present[q] - sums.origin[q];
      const Lane b = right[q] - sums.origin[q];
      sums.recent[q] += widen(select(mask, Lane(0.5) * length * (a + b), Lane(0)));
      sums.squares[q] += widen(select(mask, Lane(0.5) * length * (a * a + b * b), Lane(0)));
      include(mask, q, right[q]);
    });
    present = select(mask, right, present);
  }

  SKEWFLOW_KERNEL void include(const Mask<Lane>& mask, int q, const Lane& value) {
    sums.low[q] = select(mask, min(value, sums.low[q]), sums.low[q]);
    sums.high[q] = select(mask, max(value, sums.high[q]), sums.high[q]);
  }

  SKEWFLOW_ROUTINE void sample(const Settings& settings, const Mask<Lane>& mask) {
    const Time now = orbit.elapsed();
    const Time begin = end_of_batch(settings, batch - 1);
    const Time end = end_of_batch(settings, batch);
    const Time share = (0.5 * (sampled_at + now) - begin) / (end - begin);
    repeat_rarely<Q>([&](int q) {
      means.add(mask && batch > Time(0), q, share, sums.recent[q]);
      sums.recent[q] = select(mask, Time(0), sums.recent[q]);
    });
    sampled_at = select(mask, now, sampled_at);
    const Mask<Lane> closes = mask && now >= end;
    if (any(closes && batch == Time(0))) begin_measuring(settings, closes && batch == Time(0));
    means.close_batch(closes, batch, 0.5 * (now - end_of_batch(settings, batch - 2)));
    orbit.stop(closes && batch >= Time(settings.batches), status::ok);
    batch = select(closes, batch + 1, batch);
    orbit.aim(mask && orbit.arrived() && orbit.running(), next_stop(settings));
  }

  SKEWFLOW_ROUTINE void report(const Settings& settings, const Mask<Lane>& mask, const Output<Lane>& output) const {
    // Batches of a few steps each are too short to be independent.
    const Mask<Lane> enough = batch > Time(fewest_batches) &&
                              orbit.statistics().steps * settings.duration >= 10 * settings.batches * orbit.elapsed();
    const auto errors = means.errors(select(enough, batch - 1, not_a_number<Time>()));
    const auto integrals = means.sum();
    const Time duration =
        select(orbit.elapsed() > Time(settings.transient), orbit.elapsed() - settings.transient, not_a_number<Time>());
    Vector<Time, width> row;
    repeat_rarely<Q>([&](int q) {
      const Time mean = integrals[q] / duration;
      const Time unless_undefined = 0 * mean;
      row[5 * q] = widen(sums.origin[q]) + mean;
      row[5 * q + 1] = errors[q];
      row[5 * q + 2] = sqrt(maximum(sums.squares[q] / duration - mean * mean, Time(0)));
      row[5 * q + 3] = widen(sums.low[q]) + unless_undefined;
      row[5 * q + 4] = widen(sums.high[q]) + unless_undefined;
    });
    output.write_only_row(mask, orbit, row);
  }
};

}  // namespace skewflow::kernels
