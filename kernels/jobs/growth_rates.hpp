#pragma once

#include "kernels/jobs/batch_means.hpp"

namespace skewflow::kernels {

/// Turns the stretching of K tangent vectors into sums of logarithms.
template <class Number, int K>
struct GrowthRates : BatchMeans<Number, K> {
  using Base = BatchMeans<Number, K>;
  using Values = Vector<Number, K>;
  using Where = Mask<Number>;

  Values product;  ///< Of squared stretches. Multiplying them up saves nearly all logarithms.
  SKEWFLOW_FIELDS(product, static_cast<Base&>(*this))

  SKEWFLOW_KERNEL void start() {
    product = Values::filled(1);
    Base::start();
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
      this->add(mask, k, share, 0.5 * log(product[k]) + more(k));
      product[k] = select(mask, Number(1), product[k]);
    });
  }
};

}  // namespace skewflow::kernels
