#pragma once

#include "kernels/algebra/fields.hpp"
#include "kernels/launch.hpp"

namespace skewflow::kernels {

struct BatchSettings : Schedule {
  double batches = 1;  ///< The last takes what is left of the run.
  double batch_length = 0;
  SKEWFLOW_FIELDS(batches, batch_length)
};

/// The additions that trace the slope of a window.
inline constexpr double samples_per_batch = 16;
/// Of a plain run. Fewer give an error that is mostly noise, and more are too short to be independent.
inline constexpr double fewest_batches = 12;

/// Batch 0 is the transient.
template <class Time>
SKEWFLOW_KERNEL Time end_of_batch(const BatchSettings& settings, const Time& number) {
  return settings.transient +
         select(number >= Time(settings.batches), Time(settings.duration), number * settings.batch_length);
}

/// The mean rates at which K sums grow, with their standard errors.
///
/// Beside its random walk, such a sum has a bounded wobble, which sharp ends of batches would count once for each batch
/// and the mean only once. So the means are taken over triangular windows, each two batches wide.
template <class Number, int K>
struct BatchMeans {
  using Values = Vector<Number, K>;
  using Where = Mask<Number>;

  Values falling;  ///< The gain under the window that ends with this batch.
  Values rising;   ///< The gain under the window that begins with it.
  Values total;    ///< Of the windows that are closed.
  Values mean;
  Values scatter;  ///< The sum over whole windows of (rate - mean)^2.
  SKEWFLOW_FIELDS(falling, rising, total, mean, scatter)

  SKEWFLOW_KERNEL void start() { falling = rising = total = mean = scatter = Values::filled(0); }

  /// Counts a gain of sum k, made when the given share of the batch had passed.
  SKEWFLOW_KERNEL void add(const Where& mask, int k, const Number& share, const Number& gain) {
    rising[k] = select(mask, rising[k] + share * gain, rising[k]);
    falling[k] = select(mask, falling[k] + (1 - share) * gain, falling[k]);
  }

  /// Batch 0 is discarded, and batch 1 closes only half a window. `area` is that under the window.
  SKEWFLOW_KERNEL void close_batch(const Where& mask, const Number& batch, const Number& area) {
    const Where counts = mask && batch > Number(0);
    const Where whole = mask && batch > Number(1);
    const Number inverse_area = 1 / area;
    const Number share = 1 / (batch - 1);
    spread_rarely<K>([&](int k) {
      const Number deviation = falling[k] * inverse_area - mean[k];
      mean[k] = select(whole, mean[k] + share * deviation, mean[k]);
      scatter[k] = select(whole, scatter[k] + (1 - share) * deviation * deviation, scatter[k]);
      total[k] = select(counts, total[k] + falling[k], total[k]);
      falling[k] = select(mask, select(counts, rising[k], Number(0)), falling[k]);
      rising[k] = select(mask, Number(0), rising[k]);
    });
  }

  /// From the end of the transient on.
  SKEWFLOW_KERNEL Values sum() const { return total + falling + rising; }

  /// The standard errors of the mean rates, after this many batches.
  SKEWFLOW_KERNEL Values errors(const Number& batches) const {
    // A window's rate has 2/3 of the variance of a batch's, and a correlation of 1/4 with its neighbours'.
    const Number windows = batches - 1;
    const Number weight = 1.5 / (batches * (windows - 1.5 + 0.5 / windows));
    return Values::from_entries([&](int k) { return sqrt(scatter[k] * weight); });
  }
};

}  // namespace skewflow::kernels
