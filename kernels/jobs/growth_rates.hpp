#pragma once

#include "kernels/algebra/fields.hpp"

namespace skewflow::kernels {

/// Turns the stretching of K tangent vectors into exponents, with standard errors by batch means.
template <class Number, int K>
struct GrowthRates {
  using Values = Vector<Number, K>;
  using Where = Mask<Number>;

  Values product;    ///< Of squared stretches. Multiplying them up saves nearly all logarithms.
  Values logarithm;  ///< The growth in this batch that is no longer in the product.
  Values mean;
  Values scatter;  ///< The sum over batches of duration * (rate - mean)^2.
  SKEWFLOW_FIELDS(product, logarithm, mean, scatter)

  SKEWFLOW_KERNEL void start() {
    product = Values::filled(1);
    logarithm = mean = scatter = Values::filled(0);
  }

  /// The factors must lie within 1e-200 and 1e200. In the lanes `settle` the logarithms are brought up to date.
  template <class Lane>
  SKEWFLOW_KERNEL void stretch(const Where& mask, const Vector<Lane, K>& squared, Where settle) {
    Number low = 1;
    Number high = 1;
    repeat<K>([&](int k) {
      product[k] = select(mask, product[k] * widen(squared[k]), product[k]);
      low = min(low, product[k]);
      high = max(high, product[k]);
    });
    settle = settle || low < Number(1e-100) || high > Number(1e100);
    if (!any(settle)) return;
    repeat_rarely<K>([&](int k) {
      logarithm[k] = select(settle, logarithm[k] + 0.5 * log(product[k]), logarithm[k]);
      product[k] = select(settle, Number(1), product[k]);
    });
  }

  /// Closes a batch of the given length, after which `total` has been measured. A total of zero discards the batch.
  SKEWFLOW_KERNEL void close_batch(const Where& mask, const Number& length, const Number& total) {
    const Where counts = mask && total > Number(0);
    const Number inverse_length = 1 / length;
    const Number share = length / total;
    repeat_rarely<K>([&](int k) {
      const Number deviation = logarithm[k] * inverse_length - mean[k];
      mean[k] = select(counts, mean[k] + share * deviation, mean[k]);
      scatter[k] = select(counts, scatter[k] + length * (1 - share) * deviation * deviation, scatter[k]);
      logarithm[k] = select(mask, Number(0), logarithm[k]);
    });
  }

  /// The exponents in descending order, their errors, and the Kaplan-Yorke dimension. `weight` is the measured time
  /// times one less than the number of batches.
  SKEWFLOW_KERNEL Vector<Number, 2 * K + 1> spectrum(const Number& weight, bool complete) const {
    Vector<Number, 2 * K + 1> row;
    repeat_rarely<K>([&](int k) {
      row[k] = mean[k];
      row[K + k] = sqrt(scatter[k] / weight);
    });
    constexpr bool small = on_device && K <= 8;
    repeat<K, small>([&](int i) {
      repeat_from<K, small>(i + 1, [&](int j) {
        const Where misplaced = row[j] > row[i];
        swap_where(misplaced, row[i], row[j]);
        swap_where(misplaced, row[K + i], row[K + j]);
      });
    });
    // Without a negative partial sum, only the complete spectrum defines a dimension.
    Number dimension = complete ? Number(K) : not_a_number<Number>();
    Number sum = 0;
    repeat<K, small>([&](int k) {
      dimension = select(sum >= Number(0) && sum + row[k] < Number(0), k - sum / row[k], dimension);
      sum += row[k];
    });
    row[2 * K] = dimension;
    return row;
  }

 private:
  static SKEWFLOW_KERNEL void swap_where(const Where& mask, Number& a, Number& b) {
    const Number old_a = a;
    a = select(mask, b, a);
    b = select(mask, old_a, b);
  }
};

}  // namespace skewflow::kernels
