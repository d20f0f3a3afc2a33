#pragma once

#include "kernels/algebra/matrix.hpp"

namespace skewflow::kernels {

/// The time, the exponents in descending order, their errors, the Kaplan-Yorke dimension and the sum of the positive
/// exponents. The last two are NaN where further exponents could change them, unless the spectrum is `complete`.
template <class Number, int K>
SKEWFLOW_KERNEL Vector<Number, 2 * K + 3> spectrum_row(const Number& t, const Vector<Number, K>& exponents,
                                                       const Vector<Number, K>& errors, bool complete) {
  constexpr bool small = on_device && !cooperates && K <= 8;
  Vector<Number, K> place;
  spread<K, small>([&](int k) {
    // What is not defined comes first.
    const auto key = [&](int j) { return min(exponents[j], infinity<Number>()); };
    Number before = 0;
    repeat<K, small>(
        [&](int j) { before += select(j < k ? key(j) >= key(k) : key(j) > key(k), Number(1), Number(0)); });
    place[k] = before;
  });
  Vector<Number, 2 * K + 3> row;
  spread<K, small>([&](int k) {
    row[1 + k] = row[1 + K + k] = 0;
    repeat<K, small>([&](int j) {
      row[1 + k] = select(place[j] == Number(k), exponents[j], row[1 + k]);
      row[1 + K + k] = select(place[j] == Number(k), errors[j], row[1 + K + k]);
    });
  });
  in_one_thread([&] {
    Number dimension = complete ? Number(K) : not_a_number<Number>();
    Number sum = 0;
    Number entropy = 0;
    repeat<K, small>([&](int k) {
      const Number exponent = row[1 + k];
      dimension = select(sum >= Number(0) && sum + exponent < Number(0), k - sum / exponent, dimension);
      sum += exponent;
      entropy += max(exponent, Number(0));
    });
    row[0] = t;
    const Number unless_undefined = 0 * maximum(row[1], Number(0));
    entropy += unless_undefined;
    row[2 * K + 1] = dimension + unless_undefined;
    row[2 * K + 2] = complete ? entropy : select(row[K] > Number(0), not_a_number<Number>(), entropy);
  });
  return row;
}

}  // namespace skewflow::kernels
