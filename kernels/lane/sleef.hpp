// SLEEF's elementary functions for one register, declared here because <sleef.h> pulls in every intrinsic.
// Only the "finz" and "cinz" variants give a lane the same bits whatever the other lanes hold: the plain sine
// switches the whole register to another argument reduction when one lane is large.
#pragma once

#include "kernels/lane/register.hpp"

#if defined(__AVX512DQ__)
#define SKEWFLOW_SLEEF_NAME(name, type, ulp) "Sleef_finz_" name type "_u" ulp "avx512f"
#elif defined(__AVX2__) && defined(__FMA__)
#define SKEWFLOW_SLEEF_NAME(name, type, ulp) "Sleef_finz_" name type "_u" ulp "avx2"
#elif defined(__AVX__)
#define SKEWFLOW_SLEEF_NAME(name, type, ulp) "Sleef_cinz_" name type "_u" ulp "avx"
#elif defined(__aarch64__)
#define SKEWFLOW_SLEEF_NAME(name, type, ulp) "Sleef_finz_" name type "_u" ulp "advsimd"
#else
#define SKEWFLOW_SLEEF_NAME(name, type, ulp) "Sleef_cinz_" name type "_u" ulp "sse2"
#endif

#if SKEWFLOW_REGISTER_BYTES == 64
#define SKEWFLOW_SLEEF_DOUBLE "d8"
#define SKEWFLOW_SLEEF_FLOAT "f16"
#elif SKEWFLOW_REGISTER_BYTES == 32
#define SKEWFLOW_SLEEF_DOUBLE "d4"
#define SKEWFLOW_SLEEF_FLOAT "f8"
#else
#define SKEWFLOW_SLEEF_DOUBLE "d2"
#define SKEWFLOW_SLEEF_FLOAT "f4"
#endif

namespace skewflow::kernels::sleef {

using Doubles = simd::Register<double>;
using Floats = simd::Register<float>;

template <class T>
struct Pair {
  simd::Register<T> first;
  simd::Register<T> second;
};

#define SKEWFLOW_SLEEF(name, ulp, type) noexcept asm(SKEWFLOW_SLEEF_NAME(#name, type, #ulp)) __attribute__((const))
#define SKEWFLOW_UNARY(name, ulp)                                         \
  Doubles name(Doubles) SKEWFLOW_SLEEF(name, ulp, SKEWFLOW_SLEEF_DOUBLE); \
  Floats name(Floats) SKEWFLOW_SLEEF(name, ulp, SKEWFLOW_SLEEF_FLOAT);
SKEWFLOW_ELEMENTARY_FUNCTIONS(SKEWFLOW_UNARY)
#undef SKEWFLOW_UNARY

Doubles pow(Doubles, Doubles) SKEWFLOW_SLEEF(pow, 10, SKEWFLOW_SLEEF_DOUBLE);
Floats pow(Floats, Floats) SKEWFLOW_SLEEF(pow, 10, SKEWFLOW_SLEEF_FLOAT);
Doubles atan2(Doubles, Doubles) SKEWFLOW_SLEEF(atan2, 35, SKEWFLOW_SLEEF_DOUBLE);
Floats atan2(Floats, Floats) SKEWFLOW_SLEEF(atan2, 35, SKEWFLOW_SLEEF_FLOAT);
Pair<double> sincos(Doubles) SKEWFLOW_SLEEF(sincos, 35, SKEWFLOW_SLEEF_DOUBLE);
Pair<float> sincos(Floats) SKEWFLOW_SLEEF(sincos, 35, SKEWFLOW_SLEEF_FLOAT);
#undef SKEWFLOW_SLEEF

}  // namespace skewflow::kernels::sleef
