// Functions that every lane type gets from its basic operations.
#pragma once

#include "kernels/lane/scalar.hpp"

namespace skewflow::kernels {

template <class Lane>
inline constexpr bool is_single = same_type<Real<Lane>, float>;

/// The distance from 1 to the next number.
template <class Lane>
inline constexpr double epsilon = is_single<Lane> ? 0x1p-23 : 0x1p-52;
/// Small and large, but safe to square.
template <class Lane>
inline constexpr double tiny = is_single<Lane> ? 1e-18 : 1e-150;
template <class Lane>
inline constexpr double huge = 1 / tiny<Lane>;
/// The relative error of a time, after the few operations that give one. Times are always doubles.
inline constexpr double time_rounding = 4 * epsilon<double>;

template <class Lane>
SKEWFLOW_KERNEL Lane not_a_number() {
#if defined(__CUDA_ARCH__)
  return Lane(__int_as_float(0x7fc00000));
#else
  return Lane(__builtin_nan(""));
#endif
}

template <class Lane>
SKEWFLOW_KERNEL Lane infinity() {
#if defined(__CUDA_ARCH__)
  return Lane(__int_as_float(0x7f800000));
#else
  return Lane(__builtin_inf());
#endif
}

template <AnyLane Lane>
SKEWFLOW_KERNEL Wide<Lane> widen(const Lane& x) {
  return convert<Wide<Lane>>(x);
}

/// Lane k is the double value(k).
template <AnyLane Lane, class Value>
SKEWFLOW_KERNEL Lane from_lanes(Value value) {
  double numbers[LaneTraits<Lane>::width];
  for (int lane = 0; lane < LaneTraits<Lane>::width; ++lane) numbers[lane] = value(lane);
  Wide<Lane> lanes;
  load(numbers, lanes);
  return convert<Lane>(lanes);
}

/// From one double for all lanes, or one for each.
template <AnyLane Lane, class Number>
SKEWFLOW_KERNEL Lane narrow(const Number& x) {
  if constexpr (same_type<Number, double>) {
    return Lane(x);
  } else {
    return convert<Lane>(x);
  }
}

template <AnyLane Lane>
SKEWFLOW_KERNEL Mask<Lane> is_finite(const Lane& x) {
  return abs(x) < infinity<Lane>();
}

template <AnyLane Lane>
SKEWFLOW_KERNEL Mask<Lane> is_nan(const Lane& x) {
  return !(abs(x) >= Lane(0));
}

/// Whether just one of the two is NaN.
template <AnyLane Lane>
SKEWFLOW_KERNEL Mask<Lane> differ_in_nan(const Lane& a, const Lane& b) {
  return (is_nan(a) || is_nan(b)) && !(is_nan(a) && is_nan(b));
}

template <AnyLane Lane>
SKEWFLOW_KERNEL Lane finite_or_zero(const Lane& x) {
  return select(is_finite(x), x, Lane(0));
}

/// Into the range of rough_pow. NaN becomes large.
template <class Lane>
SKEWFLOW_KERNEL Lane clamped(const Lane& x) {
  return max(min(x, Lane(1e30)), Lane(1e-30));
}

/// A mask that holds in no lane.
template <AnyLane Lane>
SKEWFLOW_KERNEL Mask<Lane> nowhere() {
  return Lane(0) > Lane(0);
}

template <AnyLane Lane>
SKEWFLOW_KERNEL Lane square(const Lane& x) {
  return x * x;
}

/// Adds 1 in the lanes of the mask.
template <AnyLane Lane>
SKEWFLOW_KERNEL void increment(const Mask<Lane>& mask, Lane& count) {
  count = select(mask, count + 1, count);
}

template <AnyLane Lane>
SKEWFLOW_KERNEL Lane ceil(const Lane& x) {
  return -floor(-x);
}

template <AnyLane Lane>
SKEWFLOW_KERNEL Lane sign(const Lane& x) {
  return select(x > Lane(0), Lane(1), select(x < Lane(0), Lane(-1), x));
}

/// The remainder with the sign of b.
template <AnyLane Lane>
SKEWFLOW_KERNEL Lane mod(const Lane& a, const Just<Lane>& b) {
  const Lane remainder = a - b * floor(a / b);
  // The quotient may have been rounded up to a whole number.
  return select(remainder * b < Lane(0), remainder + b, remainder);
}

// The comparisons and choices of the model language. They pass a NaN on, lest it turn into a plausible number.

template <AnyLane Lane>
SKEWFLOW_KERNEL Lane minimum(const Lane& a, const Just<Lane>& b) {
  return select(is_nan(a), a, min(a, b));
}
template <AnyLane Lane>
SKEWFLOW_KERNEL Lane maximum(const Lane& a, const Just<Lane>& b) {
  return select(is_nan(a), a, max(a, b));
}
template <AnyLane Lane>
SKEWFLOW_KERNEL Lane less(const Lane& a, const Just<Lane>& b) {
  return select(a < b, Lane(1), select(a >= b, Lane(0), not_a_number<Lane>()));
}
template <AnyLane Lane>
SKEWFLOW_KERNEL Lane equal(const Lane& a, const Just<Lane>& b) {
  return select(a == b, Lane(1), select(a < b || a > b, Lane(0), not_a_number<Lane>()));
}
template <AnyLane Lane>
SKEWFLOW_KERNEL Lane choose(const Lane& condition, const Just<Lane>& yes, const Just<Lane>& no) {
  return select(abs(condition) > Lane(0), yes, select(condition == Lane(0), no, condition));
}

/// A product in which zero wins over an overflow: the chain rule's, where a saturated function meets a huge argument.
template <AnyLane Lane>
SKEWFLOW_KERNEL Lane absorbing_product(const Lane& a, const Just<Lane>& b) {
  return select(a == Lane(0) || b == Lane(0), Lane(0), a * b);
}

/// Below this, a quotient such as sin(u) / u comes from its series.
inline constexpr double series_radius = 0.1;

template <AnyLane Lane>
SKEWFLOW_KERNEL Lane near_zero(const Lane& u, const Just<Lane>& series, const Just<Lane>& quotient) {
  return select(abs(u) < Lane(series_radius), series, quotient);
}

/// An input that the user did not give arrives as NaN.
template <AnyLane Lane>
SKEWFLOW_KERNEL Lane given_or(const Lane& given, const Just<Lane>& otherwise) {
  return select(is_nan(given), otherwise, given);
}

}  // namespace skewflow::kernels
