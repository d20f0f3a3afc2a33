#pragma once

#include "kernels/steppers/stepper.hpp"

namespace skewflow::kernels {

/// A job adds its gains this often in a batch, so that the triangular window is resolved.
inline constexpr double samples_per_batch = 16;
/// Of a plain run. Fewer give an error that is mostly noise, and more are too short to be independent.
inline constexpr double fewest_batches = 12;

/// The mean rates at which K sums grow, with their standard errors.
///
/// Beside its random walk, such a sum has a bounded wobble, which sharp ends of batches would count once for each batch
/// and the mean only once. So the means are taken over triangular windows, each two batches wide.
template <class Number, int K>
struct BatchMeans {
  using Values = Vector<Number, K>;
  using Where = Mask<Number>;

  Number batch;       ///< 0 is the transient, whose gains are dropped.
  Number sampled_at;  ///< The elapsed time of the last gains.
  Values falling;     ///< The gain under the window that ends with this batch.
  Values rising;      ///< The gain under the window that begins with it.
  Values total;       ///< Of the windows that are closed.
  Values mean;
  Values scatter;  ///< The sum over whole windows of (rate - mean)^2.
  SKEWFLOW_FIELDS(batch, sampled_at, falling, rising, total, mean, scatter)

  SKEWFLOW_KERNEL void start(const Schedule& schedule) {
    clear(*this);
    batch = schedule.transient > 0 ? 0 : 1;
  }

  SKEWFLOW_KERNEL Where measuring() const { return batch > Number(0); }
  SKEWFLOW_KERNEL Where complete(const Schedule& schedule) const { return batch > Number(schedule.batches); }
  SKEWFLOW_KERNEL Where wants_sample(const Schedule& schedule, const Number& now) const {
    return (now - sampled_at) * samples_per_batch >= Number(schedule.batch_length);
  }

  /// The elapsed time at the end of this batch, or of the one so many before it.
  SKEWFLOW_KERNEL Number end(const Schedule& schedule, int before = 0) const {
    const Number number = batch - before;
    return schedule.transient +
           select(number >= Number(schedule.batches), Number(schedule.duration), number * schedule.batch_length);
  }

  /// Counts the gains since the last call.
  SKEWFLOW_KERNEL void add(const Schedule& schedule, const Where& mask, const Number& now, const Values& gains) {
    const Number share = (0.5 * (sampled_at + now) - end(schedule, 1)) / (end(schedule) - end(schedule, 1));
    spread_rarely<K>([&](int k) {
      rising[k] = select(mask, rising[k] + share * gains[k], rising[k]);
      falling[k] = select(mask, falling[k] + (1 - share) * gains[k], falling[k]);
    });
    sampled_at = select(mask, now, sampled_at);
  }

  /// Batch 1 closes only half a window.
  SKEWFLOW_KERNEL void close_batch(const Schedule& schedule, const Where& mask, const Number& now) {
    const Where counts = mask && measuring();
    const Where whole = mask && batch > Number(1);
    const Number inverse_area = 2 / (now - end(schedule, 2));
    const Number share = 1 / (batch - 1);
    spread_rarely<K>([&](int k) {
      const Number deviation = falling[k] * inverse_area - mean[k];
      mean[k] = select(whole, mean[k] + share * deviation, mean[k]);
      scatter[k] = select(whole, scatter[k] + (1 - share) * deviation * deviation, scatter[k]);
      total[k] = select(counts, total[k] + falling[k], total[k]);
      falling[k] = select(mask, select(counts, rising[k], Number(0)), falling[k]);
      rising[k] = select(mask, Number(0), rising[k]);
    });
    increment(mask, batch);
  }

  /// From the end of the transient on.
  SKEWFLOW_KERNEL Values sum() const { return total + falling + rising; }
  SKEWFLOW_KERNEL Number duration(const Schedule& schedule, const Number& now) const {
    return select(now > Number(schedule.transient), now - schedule.transient, not_a_number<Number>());
  }

  /// The standard errors of the mean rates. They are NaN while the batches are too few or too short.
  SKEWFLOW_KERNEL Values errors(const Schedule& schedule, const Number& now, const Number& steps) const {
    constexpr double fewest_steps = 10;  // In a batch. Shorter ones are not independent of each other.
    const Number closed = batch - 1;
    const Where enough =
        closed >= Number(fewest_batches) && steps * duration(schedule, now) >= fewest_steps * closed * now;
    // A window's rate has 2/3 of the variance of a batch's, and a correlation of 1/4 with its neighbours'.
    const Number windows = closed - 1;
    const Number weight = select(enough, 1.5 / (closed * (windows - 1.5 + 0.5 / windows)), not_a_number<Number>());
    return Values::from_entries([&](int k) { return sqrt(scatter[k] * weight); });
  }
};

}  // namespace skewflow::kernels
