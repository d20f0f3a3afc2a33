// double and float as lane types: one member, as in a CUDA thread.
#pragma once

#include "kernels/lane/config.hpp"

#if defined(__CUDACC__)
#define SKEWFLOW_LIBM(name) ::name
#else
#define SKEWFLOW_LIBM(name) __builtin_##name
#endif

namespace skewflow::kernels {

template <class Lane>
struct LaneTraits {
  static constexpr bool is_lane = false;
};

template <class T>
struct ScalarTraits {
  static constexpr bool is_lane = true;
  static constexpr int width = 1;
  using Real = T;
  using Wide = double;
  using Mask = bool;
};
template <>
struct LaneTraits<double> : ScalarTraits<double> {};
template <>
struct LaneTraits<float> : ScalarTraits<float> {};

template <class T>
concept AnyLane = LaneTraits<T>::is_lane;
template <class T>
concept ScalarLane = same_type<T, double> || same_type<T, float>;

template <class Lane>
using Real = typename LaneTraits<Lane>::Real;
/// The same members in double precision: for time, counts and long sums.
template <class Lane>
using Wide = typename LaneTraits<Lane>::Wide;
template <class Lane>
using Mask = typename LaneTraits<Lane>::Mask;

template <ScalarLane T>
SKEWFLOW_KERNEL T select(bool mask, T yes, Just<T> no) {
  return mask ? yes : no;
}
SKEWFLOW_KERNEL bool any(bool mask) { return mask; }
SKEWFLOW_KERNEL bool all(bool mask) { return mask; }
SKEWFLOW_KERNEL bool holds_in(bool mask, int /*lane*/) { return mask; }
SKEWFLOW_KERNEL double value_in(double x, int /*lane*/) { return x; }

template <ScalarLane To, ScalarLane From>
SKEWFLOW_KERNEL To convert(From x) {
  return static_cast<To>(x);
}
SKEWFLOW_KERNEL void load(const double* from, double& x) { x = *from; }
SKEWFLOW_KERNEL void store(double* to, double x) { *to = x; }

/// The double whose bits are change(the bits of x...).
template <class Change, class... More>
SKEWFLOW_KERNEL double from_bits(Change change, double x, More... more) {
  using Bits = unsigned long long;
#if defined(__CUDA_ARCH__)
  return __longlong_as_double(change(Bits(__double_as_longlong(x)), Bits(__double_as_longlong(more))...));
#else
  return __builtin_bit_cast(double, change(__builtin_bit_cast(Bits, x), __builtin_bit_cast(Bits, more)...));
#endif
}

/// a b + c, rounded once.
SKEWFLOW_KERNEL double fused(double a, double b, double c) { return SKEWFLOW_LIBM(fma)(a, b, c); }
SKEWFLOW_KERNEL float fused(float a, float b, float c) { return SKEWFLOW_LIBM(fmaf)(a, b, c); }

/// The smallest value over the lanes.
template <ScalarLane T>
SKEWFLOW_KERNEL T least(T x) {
  return x;
}

/// Both return b if either argument is NaN, as the vector instructions do.
template <ScalarLane T>
SKEWFLOW_KERNEL T min(T a, Just<T> b) {
  return a < b ? a : b;
}
template <ScalarLane T>
SKEWFLOW_KERNEL T max(T a, Just<T> b) {
  return a > b ? a : b;
}

/// The functions of one argument that the C library and SLEEF both have, with SLEEF's error bound in tenths of an ulp.
// clang-format off
#define SKEWFLOW_ELEMENTARY_FUNCTIONS(X)                                                                   \
  X(sin, 35) X(cos, 35) X(tan, 35) X(asin, 35) X(acos, 35) X(atan, 35) X(sinh, 10) X(cosh, 10) X(tanh, 35) \
  X(asinh, 10) X(acosh, 10) X(atanh, 10) X(exp, 10) X(expm1, 10) X(log, 35) X(log1p, 10) X(cbrt, 35) \
  X(erf, 10) X(erfc, 15)
// clang-format on

#define SKEWFLOW_UNARY(name, ulp)                                          \
  SKEWFLOW_KERNEL double name(double x) { return SKEWFLOW_LIBM(name)(x); } \
  SKEWFLOW_KERNEL float name(float x) { return SKEWFLOW_LIBM(name##f)(x); }
SKEWFLOW_ELEMENTARY_FUNCTIONS(SKEWFLOW_UNARY)
SKEWFLOW_UNARY(sqrt, 5)
SKEWFLOW_UNARY(floor, 0)
#undef SKEWFLOW_UNARY

SKEWFLOW_KERNEL double abs(double x) { return SKEWFLOW_LIBM(fabs)(x); }
SKEWFLOW_KERNEL float abs(float x) { return SKEWFLOW_LIBM(fabsf)(x); }
SKEWFLOW_KERNEL double pow(double x, double y) { return SKEWFLOW_LIBM(pow)(x, y); }
SKEWFLOW_KERNEL float pow(float x, float y) { return SKEWFLOW_LIBM(powf)(x, y); }
SKEWFLOW_KERNEL double atan2(double y, double x) { return SKEWFLOW_LIBM(atan2)(y, x); }
SKEWFLOW_KERNEL float atan2(float y, float x) { return SKEWFLOW_LIBM(atan2f)(y, x); }

template <class Lane>
struct SineAndCosine {
  Lane sine;
  Lane cosine;
};

#if defined(__CUDA_ARCH__)
SKEWFLOW_KERNEL double rsqrt(double x) { return ::rsqrt(x); }
SKEWFLOW_KERNEL float rsqrt(float x) { return ::rsqrtf(x); }
SKEWFLOW_KERNEL SineAndCosine<double> sincos(double x) {
  SineAndCosine<double> result;
  ::sincos(x, &result.sine, &result.cosine);
  return result;
}
SKEWFLOW_KERNEL SineAndCosine<float> sincos(float x) {
  SineAndCosine<float> result;
  ::sincosf(x, &result.sine, &result.cosine);
  return result;
}
#else
template <ScalarLane T>
SKEWFLOW_KERNEL T rsqrt(T x) {
  return 1 / sqrt(x);
}
template <ScalarLane T>
SKEWFLOW_KERNEL SineAndCosine<T> sincos(T x) {
  return {sin(x), cos(x)};
}
#endif

/// 1/x to four digits or better: enough for a weight in a norm.
template <ScalarLane T>
SKEWFLOW_KERNEL T rough_reciprocal(T x) {
#if defined(__CUDA_ARCH__)
  if constexpr (sizeof(T) == 8) {
    asm("rcp.approx.ftz.f64 %0, %0;" : "+d"(x));
  } else {
    asm("rcp.approx.f32 %0, %0;" : "+f"(x));
  }
  return x;
#else
  return 1 / x;
#endif
}

/// x^y to four digits or better, for x between 1e-30 and 1e30: enough for a step size.
template <ScalarLane T>
SKEWFLOW_KERNEL T rough_pow(T x, Just<T> y) {
#if defined(__CUDA_ARCH__)
  return __powf(static_cast<float>(x), static_cast<float>(y));
#else
  return static_cast<T>(pow(static_cast<float>(x), static_cast<float>(y)));
#endif
}

}  // namespace skewflow::kernels
