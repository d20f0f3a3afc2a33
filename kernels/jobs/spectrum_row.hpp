#pragma once

#include "kernels/algebra/matrix.hpp"

namespace skewflow::kernels {

/// The time, the exponents in descending order, their errors, the Kaplan-Yorke dimension and the sum of the positive
/// exponents. The last two are NaN where further exponents could change them, unless the spectrum is `complete`.
template <class Number, int K>
SKEWFLOW_KERNEL Vector<Number, 2 * K + 3> spectrum_row(const Number& t, Vector<Number, K> exponents,
                                                       Vector<Number, K> errors, bool complete) {
  constexpr bool small = on_device && K <= 8;
  repeat<K, small>([&](int i) {
    repeat_from<K, small>(i + 1, [&](int j) {
      const Mask<Number> misplaced = exponents[j] > exponents[i];
      swap_where(misplaced, exponents[i], exponents[j]);
      swap_where(misplaced, errors[i], errors[j]);
    });
  });
  Vector<Number, 2 * K + 3> row;
  Number dimension = complete ? Number(K) : not_a_number<Number>();
  Number sum = 0;
  Number entropy = 0;
  repeat<K, small>([&](int k) {
    dimension = select(sum >= Number(0) && sum + exponents[k] < Number(0), k - sum / exponents[k], dimension);
    sum += exponents[k];
    entropy += max(exponents[k], Number(0));
    row[1 + k] = exponents[k];
    row[1 + K + k] = errors[k];
  });
  row[0] = t;
  const Number unless_undefined = 0 * maximum(exponents[0], Number(0));
  entropy += unless_undefined;
  row[2 * K + 1] = dimension + unless_undefined;
  row[2 * K + 2] = complete ? entropy : select(exponents[K - 1] > Number(0), not_a_number<Number>(), entropy);
  return row;
}

}  // namespace skewflow::kernels
