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
  template <class Lane, int Held>
  SKEWFLOW_KERNEL Where stretch(const Where& mask, const Vector<Lane, Held>& squared) {
    Number low = 1;
    Number high = 1;
    spread<Held>([&](int k) {
      product[k] = select(mask, product[k] * widen(squared[k]), product[k]);
      low = min(low, product[k]);
      high = max(high, product[k]);
    });
    return thread_max(-low) > Number(-1e-100) || thread_max(high) > Number(1e100);
  }

  /// The growth since the last call.
  SKEWFLOW_KERNEL Values take_logarithms(const Where& mask) {
    Values gains;
    spread_rarely<K>([&](int k) {
      gains[k] = 0.5 * log(product[k]);
      product[k] = select(mask, Number(1), product[k]);
    });
    return gains;
  }

  SKEWFLOW_KERNEL void add_all(const Where& mask, const Number& share, const Values& gains) {
    spread_rarely<K>([&](int k) { this->add(mask, k, share, gains[k]); });
  }
};

}  // namespace skewflow::kernels
