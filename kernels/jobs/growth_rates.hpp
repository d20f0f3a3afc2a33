#pragma once

#include "kernels/algebra/fields.hpp"

namespace skewflow::kernels {

/// Turns the stretching of K tangent vectors into exponents, with standard errors by batch means.
///
/// Beside its random walk, the growth of a vector has a bounded wobble, which sharp ends of batches would count once
/// for each batch and the exponent only once. So the means are taken over triangular windows, each two batches wide.
template <class Number, int K>
struct GrowthRates {
  using Values = Vector<Number, K>;
  using Where = Mask<Number>;

  Values product;  ///< Of squared stretches. Multiplying them up saves nearly all logarithms.
  Values falling;  ///< The growth under the window that ends with this batch.
  Values rising;   ///< The growth under the window that begins with it.
  Values total;    ///< Of the windows that are closed.
  Values mean;
  Values scatter;  ///< The sum over whole windows of (rate - mean)^2.
  SKEWFLOW_FIELDS(product, falling, rising, total, mean, scatter)

  SKEWFLOW_KERNEL void start() {
    product = Values::filled(1);
    falling = rising = total = mean = scatter = Values::filled(0);
  }

  /// The factors must lie within 1e-200 and 1e200. Returns the lanes whose logarithms are due before the next call.
  template <class Lane>
  SKEWFLOW_KERNEL Where stretch(const Where& mask, const Vector<Lane, K>& squared) {
    Number low = 1;
    Number high = 1;
    repeat<K>([&](int k) {
      product[k] = select(mask, product[k] * widen(squared[k]), product[k]);
      low = min(low, product[k]);
      high = max(high, product[k]);
    });
    return low < Number(1e-100) || high > Number(1e100);
  }

  /// Counts the product, and further growth more(k), as gained when the given share of the batch had passed.
  template <class More>
  SKEWFLOW_KERNEL void take_logarithms(const Where& mask, const Number& share, More more) {
    repeat_rarely<K>([&](int k) {
      const Number growth = 0.5 * log(product[k]) + more(k);
      rising[k] = select(mask, rising[k] + share * growth, rising[k]);
      falling[k] = select(mask, falling[k] + (1 - share) * growth, falling[k]);
      product[k] = select(mask, Number(1), product[k]);
    });
  }

  /// Batch 0 is discarded, and batch 1 closes only half a window. `area` is that under the window.
  SKEWFLOW_KERNEL void close_batch(const Where& mask, const Number& batch, const Number& area) {
    const Where counts = mask && batch > Number(0);
    const Where whole = mask && batch > Number(1);
    const Number inverse_area = 1 / area;
    const Number share = 1 / (batch - 1);
    repeat_rarely<K>([&](int k) {
      const Number deviation = falling[k] * inverse_area - mean[k];
      mean[k] = select(whole, mean[k] + share * deviation, mean[k]);
      scatter[k] = select(whole, scatter[k] + (1 - share) * deviation * deviation, scatter[k]);
      total[k] = select(counts, total[k] + falling[k], total[k]);
      falling[k] = select(mask, select(counts, rising[k], Number(0)), falling[k]);
      rising[k] = select(mask, Number(0), rising[k]);
    });
  }

  /// The logarithm of the growth from the end of the transient to the last take_logarithms.
  SKEWFLOW_KERNEL Values growth() const { return total + falling + rising; }

  /// The standard errors of the mean rates, after this many batches.
  SKEWFLOW_KERNEL Values errors(const Number& batches) const {
    // A window's rate has 2/3 of the variance of a batch's, and a correlation of 1/4 with its neighbours'.
    const Number windows = batches - 1;
    const Number weight = 1.5 / (batches * (windows - 1.5 + 0.5 / windows));
    return Values::from_entries([&](int k) { return sqrt(scatter[k] * weight); });
  }
};

}  // namespace skewflow::kernels
