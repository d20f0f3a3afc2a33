// Noise and delayed values are inputs. During a step each is a polynomial in the time, whose coefficients the
// integrator sets beforehand. Steppers, switches and jobs then see an ordinary driven system.
#pragma once

#include "kernels/algebra/fields.hpp"

namespace skewflow::kernels {

/// The coefficients of the powers of the phase, which runs from -1 to 1 over a stretch of time. Generated code reads
/// the rate of the phase as number 0, and the coefficients after it.
template <class Lane, int Count>
struct Held {
  Wide<Lane> middle;
  Vector<Lane, 1 + Count> numbers;
  SKEWFLOW_FIELDS(middle, numbers)

  SKEWFLOW_KERNEL const Lane& operator[](int k) const { return numbers[k]; }
  SKEWFLOW_KERNEL Wide<Lane> phase(const Wide<Lane>& t) const { return (t - middle) * widen(numbers[0]); }

  SKEWFLOW_KERNEL void span(const Mask<Lane>& mask, const Wide<Lane>& from, const Wide<Lane>& length) {
    middle = select(mask, from + 0.5 * length, middle);
    numbers[0] = select(mask, finite_or_zero(convert<Lane>(2 / length)), numbers[0]);
  }
  SKEWFLOW_KERNEL void set(const Mask<Lane>& mask, int k, const Lane& coefficient) {
    numbers[1 + k] = select(mask, coefficient, numbers[1 + k]);
  }
};

}  // namespace skewflow::kernels
