#pragma once

#include "kernels/control/hermite.hpp"
#include "kernels/jobs/slice.hpp"
#include "kernels/jobs/smooth_window.hpp"

namespace skewflow::kernels {

struct AverageSettings : Schedule {
  Vector<double, 3> roughest = {};  ///< Hermite::roughness with 1, 2 and 3 derivatives, against the range.
  double smooth = 0;                ///< 1 if the means have the smooth window.
  SKEWFLOW_FIELDS(roughest, smooth)
};

/// The mean over time of each of Q quantities, with its standard error, deviation, minimum and maximum. The system
/// gives the quantities, then their first derivatives by time, and so on up to the M-th.
///
/// Within a step a quantity follows its Hermite polynomial. Where that is too rough, as at a jump or in a very long
/// step, the step is cut into pieces. A map has M = 0, and only its iterates count. So has a noisy flow, whose
/// states have their full variance only at the ends of steps. The first `Variables` quantities are the first variables.
template <class Integrator, class Row, int Q, int M, int Variables>
struct Averages {
  SKEWFLOW_TYPES_OF(typename Integrator::System)
  using Settings = AverageSettings;
  using Values = Vector<Lane, Q>;
  static constexpr bool is_map = Integrator::Stepper::is_map;
  using Jets = Vector<Lane, Q*(M + 1)>;

  /// The quantities count from `origin`, their values after the transient, so that a small deviation keeps its digits.
  struct Sums {
    Values origin;
    Values low;
    Values high;
    Vector<Time, Q> recent;  ///< The integrals that `batches` has not got yet.
    Vector<Time, Q> squares;
    SKEWFLOW_FIELDS(origin, low, high, recent, squares)
  };

  System system;
  Integrator integrator;
  Jets present;
  Sums sums;
  Batches<Time, Q> batches;
  BatchMeans<Time, Q> means;
  SmoothWindow<Time, 2 * Q, false> window;  ///< Of the quantities, then of their squares.
  Vector<Time, 2 * Q> counted;              ///< The integrals that it has got.
  SKEWFLOW_FIELDS(system, integrator, present, sums, batches, means, window, counted)

  SKEWFLOW_KERNEL void start(const Settings& settings, const Output<Lane>& /*output*/) {
    clear(present, sums, means, counted);
    window.start(settings);
    batches.start(settings);
    begin_measuring(settings, integrator.running());
    integrator.aim(integrator.running(), next_stop(settings));
  }

  SKEWFLOW_KERNEL int advance(const Settings& settings, [[maybe_unused]] int ticks, const Output<Lane>& /*output*/) {
    const Mask<Lane> active = integrator.running();
    int used = 1;
    [[maybe_unused]] const auto on_jump = [&](const Mask<Lane>& mask, const Lane& delay) {
      add_line(mask && batches.measuring(), present, delay);
      add_line(mask && batches.measuring() && integrator.running(), jets_now(settings), Lane(0));
    };
    if constexpr (is_map) {
      used = iterate(settings, ticks);
    } else if constexpr (M == 0) {
      // Only a switch can make the values jump.
      integrator.advance(system, settings, Lane(1), Ignore{}, [&](const Mask<Lane>& mask, const Lane& delay) {
        if (Integrator::Events::has_switches || HasDelays<System>) on_jump(mask, delay);
      });
      add_line(integrator.moved() && batches.measuring(), jets_now(settings), integrator.controller.taken);
    } else {
      auto step = integrator.step(system, settings, Ignore{}, on_jump);
      if (any(integrator.moved() && batches.measuring())) used += measure(settings, step);
    }
    Mask<Lane> resolves = !is_map ? integrator.moved() && batches.measuring() : nowhere<Lane>();
    if (settings.smooth == 0)
      resolves = resolves && integrator.elapsed() - batches.sampled_at >= Time(spacing(settings));
    const Mask<Lane> due =
        resolves || (integrator.running() && integrator.arrived()) || (active && integrator.stopped_by_event());
    if (any(due)) sample(settings, due);
    return used;
  }

  SKEWFLOW_ROUTINE void report_end(const Settings& settings, const Mask<Lane>& mask, const Output<Lane>& output) const {
    // The orbit is off by the errors of the steps in a turn. A map's iterates are off by some roundings.
    constexpr double errors_in_turn = 4;
    const double accuracy = errors_in_turn * ((is_map ? 0 : settings.tolerance) + epsilon<Lane>);
    const auto plain = batches.plain_rates(settings);
    Estimate<Time, Q> found = means.estimate(settings, batches, integrator.steps());
    const Mask<Lane> smooth = settings.smooth > 0
                                  ? batches.complete(settings) && batches.suffice(settings, integrator.steps())
                                  : nowhere<Lane>();
    if (settings.smooth > 0) found.refine(unpack<Time, Q, 1>(window.rates()));
    found.make_plain(!smooth, plain);
    found.add_errors(Vector<Time, Q>::from_entries([&](int q) {
      // Steps that follow noise are accurate relative to the changes.
      return accuracy * widen(HasNoise<System> ? sums.high[q] - sums.low[q] : max(abs(sums.low[q]), abs(sums.high[q])));
    }));
    const auto squares =
        select(smooth, unpack<Time, Q, 1>(window.rates(), Q), 1 / batches.duration(settings) * sums.squares);
    Vector<Time, Row::width> row;
    repeat_rarely<Q>([&](int q) {
      const Time unless_undefined = 0 * plain[q];
      Time* const own = &row[q * (Row::width / Q)];
      own[Row::mean::first] = widen(sums.origin[q]) + found.rates[q];
      own[Row::error::first] = found.errors[q];
      own[Row::std::first] = sqrt(maximum(squares[q] - square(found.rates[q]), Time(0)));
      own[Row::min::first] = widen(sums.low[q]) + unless_undefined;
      own[Row::max::first] = widen(sums.high[q]) + unless_undefined;
    });
    output.write_only_row(mask, integrator, row);
  }

 private:
  /// Of the samples. A plain mean needs the windows only for its error. The smooth one of a flow takes every step.
  static SKEWFLOW_KERNEL Moment spacing(const Settings& settings) {
    return settings.batch_length * (settings.smooth > 0 ? 1.0 / 256 : 1.0 / 32);
  }

  /// A map stops for each sample, since the length of its bursts of iterations depends on the other lanes. The samples
  /// are evenly spaced across all batches, so a cycle that they cannot resolve looks the same in each.
  SKEWFLOW_KERNEL Time next_stop(const Settings& settings) const {
    const Time end = batches.end(settings);
    if constexpr (!is_map) return end;
    const Time iterations = ceil(Time(spacing(settings)));
    return select(batches.measuring(), min((floor(batches.sampled_at / iterations) + 1) * iterations, end), end);
  }

  SKEWFLOW_KERNEL Jets jets_now(const Settings& settings) const {
    return system.quantities(integrator.time(settings), integrator.y);
  }

  SKEWFLOW_ROUTINE void begin_measuring(const Settings& settings, const Mask<Lane>& mask) {
    present = select(mask, jets_now(settings), present);
    const Values now = unpack<Lane, Q, 1>(present);
    const auto zero = Vector<Time, Q>::filled(0);
    Sums fresh{Values::from_entries([&](int q) { return select(is_finite(now[q]), now[q], Lane(0)); }),
               is_map ? Values::filled(infinity<Lane>()) : now, is_map ? Values::filled(-infinity<Lane>()) : now, zero,
               zero};
    assign_where(mask, sums, fresh);
  }

  /// On a copy of the sums, which can stay in registers. Lanes that have ended go on harmlessly: their rows are
  /// written.
  SKEWFLOW_ROUTINE int iterate(const Settings& settings, int ticks) {
    Sums own = sums;
    const int used = integrator.template advance_inline<OnOverflow::stop>(
        system, settings, Lane(ticks), [&](const Mask<Lane>& /*moved*/, const Time& t, const State& y) {
          const Values values = system.quantities(t, y);
          repeat<Q>([&](int q) {
            const Time offset = widen(values[q] - own.origin[q]);
            own.recent[q] += offset;
            own.squares[q] += offset * offset;
            own.low[q] = min(values[q], own.low[q]);
            own.high[q] = max(values[q], own.high[q]);
          });
        });
    sums = own;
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
  SKEWFLOW_ROUTINE int measure(const Settings& settings, Step<Integrator>& step) {
    // A jump in so short a piece shifts a mean by no tolerance.
    constexpr double shortest_piece = is_single<Lane> ? 0x1p-14 : 0x1p-24;
    // They close in on about five jumps. After them, the rest of the step goes in at most as many pieces.
    constexpr int usual_trials = 256;
    const auto shortest = [&](int trial) { return Lane(trial < usual_trials ? shortest_piece : 1.0 / usual_trials); };
    Mask<Lane> open = integrator.moved() && batches.measuring();
    Lane done = 0;
    Lane share = 1;
    Time t = integrator.time(settings);
    State y = integrator.y;
    for (int trial = 0;; ++trial) {
      const Jets right = system.quantities(t, y);
      const Lane h = Lane(settings.direction) * share * step.length;
      Mask<Lane> rough = open && is_rough(settings, right, h, Values::filled(0));
      if (any(rough)) rough = rough && is_rough(settings, right, h, noise(settings, t, y, h, step.length));
      const Mask<Lane> forced = rough && share <= shortest(trial);
      rough = rough && !forced;
      add_piece(open && !rough, forced, right, h);
      done = select(rough, done, done + share);
      open = open && done < Lane(1) && integrator.running();
      if (!any(open)) return trial;
      share = min(max(select(rough, Lane(0.5), Lane(2)) * share, shortest(trial + 1)), 1 - done);
      y = step.at(open, done + share);
      t = step.time_at(done + share);
    }
  }

  /// The values of variables also have the rounding of the whole step.
  SKEWFLOW_ROUTINE Values noise(const Settings& settings, const Time& t, const State& y, const Lane& h,
                                const Lane& step) const {
    constexpr double rounding = 256 * epsilon<Lane>;  // The higher derivatives in a roughness magnify it.
    const auto sizes = system.quantity_rounding(t, y);
    const Column slopes =
        SlopeRounding<System>::of(system, Interval<Lane>::of(settings, t, step), y, system.rounding(t, y));
    return Values::from_entries([&](int q) {
      const Lane of_slope = q < Variables ? step * slopes[q < Variables ? q : 0] : abs(h) * sizes[Q + q];
      return Lane(rounding) * finite_or_zero(sizes[q] + of_slope);
    });
  }

  /// A quantity that has no value spoils only its own columns.
  SKEWFLOW_KERNEL Mask<Lane> is_rough(const Settings& settings, const Jets& right, const Lane& h,
                                      const Values& noise) const {
    Mask<Lane> rough = nowhere<Lane>();
    [[maybe_unused]] Column half_turns;
    if constexpr (HasAngles<System>) half_turns = system.half_turns(integrator.time(settings), integrator.orbit());
    repeat<Q>([&](int q) {
      // The whole turns of an angle say nothing of its accuracy.
      Lane size = abs(right[q]);
      if constexpr (HasAngles<System>) {
        if (q < Variables && System::is_angle(q)) size = min(half_turns[q < Variables ? q : 0], size);
      }
      const Lane allowed = Lane(settings.roughest[M - 1]) * (size + (sums.high[q] - sums.low[q])) + noise[q];
      rough = rough || (!(polynomial(present, right, h, q).roughness() <= allowed) && is_finite(present[q] + right[q]));
    });
    return rough;
  }

  /// In a `forced` piece, a quantity that no polynomial comes near gets a straight line. The others keep theirs.
  SKEWFLOW_KERNEL void add_piece(const Mask<Lane>& mask, const Mask<Lane>& forced, const Jets& right, const Lane& h) {
    repeat<Q>([&](int q) {
      Hermite<Lane, M> piece = polynomial(present, right, h, q);
      if (any(forced)) straighten(forced, piece);
      sums.recent[q] += widen(select(mask, abs(h) * piece.mean(), Lane(0)));
      sums.squares[q] += widen(select(mask, 2 * abs(h) * piece.half_square().mean(), Lane(0)));
      include(mask, q, right[q]);
      // A turning point lies beyond the nearer end by less than the lesser slope covers.
      const Lane excursion = abs(h) * min(abs(piece.left[1]), abs(piece.right[1]));
      const Mask<Lane> turns =
          mask && piece.left[1] * piece.right[1] < Lane(0) &&
          (max(present[q], right[q]) + excursion > sums.high[q] || min(present[q], right[q]) - excursion < sums.low[q]);
      if (any(turns)) include(turns, q, sums.origin[q] + piece.turning_value());
    });
    present = select(mask, right, present);
  }

  static SKEWFLOW_ROUTINE void straighten(const Mask<Lane>& forced, Hermite<Lane, M>& piece) {
    constexpr double wild = 0.1;  // Of the change. A jump has a roughness of 1, and a smooth piece far less.
    const Lane change = piece.right[0] - piece.left[0];
    const Mask<Lane> mask = forced && !(piece.roughness() < Lane(wild) * abs(change));
    repeat_from<M + 1, true>(1, [&](int k) {
      const Lane derivative = k == 1 ? change / piece.h : Lane(0);
      piece.left[k] = select(mask, derivative, piece.left[k]);
      piece.right[k] = select(mask, derivative, piece.right[k]);
    });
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

  /// The end of a batch is no sample for a map's window, which needs even ones.
  SKEWFLOW_KERNEL void feed_window(const Settings& settings, const Mask<Lane>& mask, const Time& now) {
    const Mask<Lane> even =
        !is_map ? mask : mask && (!batches.measuring() || mod(now, ceil(Time(spacing(settings)))) == Time(0));
    const auto integrals = counted.from_entries([&](int k) { return k < Q ? batches.total[k] : sums.squares[k - Q]; });
    window.add(settings, even, now, integrals - counted);
    counted = select(even && batches.measuring(), integrals, counted);
  }

  SKEWFLOW_ROUTINE void sample(const Settings& settings, const Mask<Lane>& mask) {
    const Time now = integrator.elapsed();
    batches.add(settings, mask, now, sums.recent);
    sums.recent = select(mask, sums.recent.filled(0), sums.recent);
    if (settings.smooth > 0) feed_window(settings, mask, now);
    const Mask<Lane> closes = mask && now >= batches.end(settings);
    if (any(closes && !batches.measuring())) begin_measuring(settings, closes && !batches.measuring());
    if (any(closes)) means.add(batches.close(settings, closes));
    integrator.stop(batches.complete(settings), status::ok);
    if (any(mask && integrator.arrived())) integrator.aim(mask && integrator.arrived(), next_stop(settings));
  }
};

}  // namespace skewflow::kernels
