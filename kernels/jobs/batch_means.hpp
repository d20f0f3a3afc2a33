// The mean rates at which some sums grow, with their errors.
//
// Beside its steady growth, such a sum has a bounded wobble, and in chaos a random walk. A plain mean keeps the wobble
// of its two ends, an error of order 1 / T. A weight that vanishes smoothly at both ends removes it (Das, Saiki, Sander
// and Yorke, "Quantitative quasiperiodicity").
#pragma once

#include "kernels/steppers/stepper.hpp"

namespace skewflow::kernels {

/// Of a run without a target. Fewer give an error that is mostly noise, and more are too short to be independent.
inline constexpr double fewest_batches = 12;

/// The elapsed time after so many of Schedule::batch_length.
template <class Number>
SKEWFLOW_KERNEL Number end_of_batch(const Schedule& schedule, const Number& count) {
  return schedule.transient +
         select(count >= Number(schedule.batches), Number(schedule.duration), count * schedule.batch_length);
}

/// From 0 to 1 with the slope 630 s^4 (1 - s)^4. Of a wobble with N periods on the way it leaves 3 / N^5.
template <class Number>
SKEWFLOW_KERNEL Number smooth_ramp(const Number& s) {
  return square(square(s)) * s * (126 + s * (-420 + s * (540 + s * (-315 + s * 70))));
}

template <class Number, int K>
struct Estimate {
  using Values = Vector<Number, K>;

  Values rates;
  Values errors;
  SKEWFLOW_FIELDS(rates, errors)

  /// For an error that is independent of the present ones.
  SKEWFLOW_KERNEL void add_errors(const Values& more) {
    spread_rarely<K>([&](int k) { errors[k] = sqrt(square(errors[k]) + square(more[k])); });
  }

  /// Goes over to rates from other samples of the same run. What they differ by counts as error.
  SKEWFLOW_KERNEL void refine(const Values& finer) {
    add_errors(finer - rates);
    rates = finer;
  }

  /// Goes over to the plain rates in the mask. What they differ by is the wobble of the ends, and so error.
  SKEWFLOW_KERNEL void make_plain(const Mask<Number>& mask, const Values& plain) {
    // A plain mean has 7% less of a random walk's variance, and that difference is about to add another 7%.
    constexpr double of_walk = 0.93;
    errors = select(mask, Number(of_walk), Number(1)) * errors;
    add_errors(select(mask, plain - rates, Values::filled(0)));
    rates = select(mask, plain, rates);
  }
};

/// What a window has measured.
template <class Number, int K>
struct WindowRates {
  Mask<Number> is_whole;
  Number length;
  Number middle;  ///< In elapsed time.
  Vector<Number, K> rates;
};

/// The run is cut into batches. A window rises over one batch and falls over the next. Together the windows weigh the
/// run evenly, but for a ramp at each end.
template <class Number, int K>
struct Batches {
  using Values = Vector<Number, K>;
  using Where = Mask<Number>;

  Number batch;       ///< At its end, counted in Schedule::batch_length. 0 is the transient, whose gains are dropped.
  Number span;        ///< Of this batch, in the same unit.
  Number closed;      ///< The batches before it.
  Number sampled_at;  ///< The elapsed time of the last gains.
  Values total;
  Values falling;  ///< The gain under the window that ends with this batch.
  Values rising;   ///< The gain under the window that begins with it.
  /// The times under those windows. They are summed as the gains are, so that a steady rate comes out exactly.
  Number falling_time;
  Number rising_time;
  SKEWFLOW_FIELDS(batch, span, closed, sampled_at, total, falling, rising, falling_time, rising_time)

  SKEWFLOW_KERNEL void start(const Schedule& schedule) {
    clear(*this);
    batch = select(schedule.transient > 0, Moment(0), Moment(1));
    span = 1;
  }

  SKEWFLOW_KERNEL Where measuring() const { return batch > Number(0); }
  SKEWFLOW_KERNEL Where complete(const Schedule& schedule) const { return batch - span >= Number(schedule.batches); }
  SKEWFLOW_KERNEL Number begin(const Schedule& schedule) const { return end_of_batch(schedule, batch - span); }
  SKEWFLOW_KERNEL Number end(const Schedule& schedule) const { return end_of_batch(schedule, batch); }

  /// Counts the gains since the last call.
  SKEWFLOW_KERNEL void add(const Schedule& schedule, const Where& mask, const Number& now, const Values& gains) {
    const Where counts = mask && measuring();
    const Number share = smooth_ramp((0.5 * (sampled_at + now) - begin(schedule)) / (end(schedule) - begin(schedule)));
    const auto divide = [&](const Number& gain, Number& rises, Number& falls) {
      rises = select(counts, rises + share * gain, rises);
      falls = select(counts, falls + (1 - share) * gain, falls);
    };
    divide(now - sampled_at, rising_time, falling_time);
    spread_rarely<K>([&](int k) {
      divide(gains[k], rising[k], falling[k]);
      total[k] = select(counts, total[k] + gains[k], total[k]);
    });
    sampled_at = select(mask, now, sampled_at);
  }

  /// The first batch closes only half a window. In a long run the batches double in length whenever the time has.
  SKEWFLOW_KERNEL WindowRates<Number, K> close(const Schedule& schedule, const Where& mask) {
    const WindowRates<Number, K> window{mask && closed > Number(0), falling_time, begin(schedule),
                                        1 / falling_time * falling};
    falling = select(mask, rising, falling);
    rising = select(mask, Values::filled(0), rising);
    falling_time = select(mask, rising_time, falling_time);
    rising_time = select(mask, Number(0), rising_time);
    increment(mask && measuring(), closed);
    span = select(mask && batch >= fewest_batches * span, 2 * span, span);
    batch = select(mask, batch + span, batch);
    return window;
  }

  /// From the end of the transient on.
  SKEWFLOW_KERNEL Number duration(const Schedule& schedule) const {
    return select(sampled_at > Number(schedule.transient), sampled_at - schedule.transient, not_a_number<Number>());
  }
  SKEWFLOW_KERNEL Values plain_rates(const Schedule& schedule) const { return 1 / duration(schedule) * total; }

  /// Whether they are many and long enough for an error.
  SKEWFLOW_KERNEL Where suffice(const Schedule& schedule, const Number& steps) const {
    constexpr double fewest_steps = 10;  // In a batch. Shorter ones are not independent of each other.
    return closed >= Number(fewest_batches) && steps * duration(schedule) >= fewest_steps * closed * sampled_at;
  }
};

/// Sums over the windows of the batches, each weighted by its length.
template <class Number, int K>
struct BatchMeans {
  using Values = Vector<Number, K>;

  Number weight;
  Number middle;          ///< The mean of their elapsed times.
  Number middle_scatter;  ///< Of (time - middle)^2.
  Values mean;
  Values scatter;  ///< Of (rate - mean)^2.
  Values trend;    ///< Of (rate - mean) (time - middle).
  SKEWFLOW_FIELDS(weight, middle, middle_scatter, mean, scatter, trend)

  SKEWFLOW_KERNEL void start() { clear(*this); }

  SKEWFLOW_KERNEL void add(const WindowRates<Number, K>& window) {
    const Number share = window.length / (weight + window.length);
    const Number leverage = share * weight;
    const Number lateness = window.middle - middle;
    const auto advance = [&](Number& sum, const Number& term) { sum = select(window.is_whole, sum + term, sum); };
    spread_rarely<K>([&](int k) {
      const Number deviation = window.rates[k] - mean[k];
      advance(mean[k], share * deviation);
      advance(scatter[k], leverage * deviation * deviation);
      advance(trend[k], leverage * deviation * lateness);
    });
    advance(middle, share * lateness);
    advance(middle_scatter, leverage * lateness * lateness);
    advance(weight, window.length);
  }

  /// The smooth rates with their standard errors. Until the batches suffice, the errors are NaN.
  SKEWFLOW_KERNEL Estimate<Number, K> estimate(const Schedule& schedule, const Batches<Number, K>& batches,
                                               const Number& steps) const {
    // Of a random walk's variance over one batch, each window has 1 - 2 overlap, and shares overlap with the next.
    constexpr double overlap = 0.0859;  // The mean of ramp (1 - ramp).
    const Number windows = batches.closed - 1;
    const Number of_mean = 1 - 2 * overlap / windows;
    const Number of_scatter = (1 - 2 * overlap) * windows - of_mean;
    const Number factor =
        select(batches.suffice(schedule, steps), of_mean / (of_scatter * weight), not_a_number<Number>());
    return {mean, Values::from_entries([&](int k) { return sqrt(scatter[k] * factor); })};
  }

  /// The bias of rates that have not settled, judged by their trend. Where neighbouring tori shear, a tangent grows as
  /// t, so its rate is 1 / t, and minus t times its slope. After a long transient that factor would magnify mere
  /// noise, so the bias is at most that 1 / t, beyond what the rate has changed within the run.
  SKEWFLOW_KERNEL Values drift() const {
    return Values::from_entries([&](int k) {
      const Number slope = abs(trend[k]) / middle_scatter;
      return min(slope * middle, slope * weight + 1 / middle);
    });
  }
};

}  // namespace skewflow::kernels
