// One SIMD register of the processor that the kernel is compiled for.
// <immintrin.h> alone takes longer to compile than a whole kernel, so the few instructions that vector extensions
// lack are spelled out here.
#pragma once

#include "kernels/lane/lane.hpp"

#if defined(__AVX512DQ__)
#define SKEWFLOW_REGISTER_BYTES 64
#elif defined(__AVX__)
#define SKEWFLOW_REGISTER_BYTES 32
#else
#define SKEWFLOW_REGISTER_BYTES 16
#endif

/// Applies the packed form of an x86 instruction that suits T.
#define SKEWFLOW_PACKED(name, operands, result, ...)       \
  if constexpr (sizeof(T) == 8) {                          \
    asm(name "pd " operands : "=v"(result) : __VA_ARGS__); \
  } else {                                                 \
    asm(name "ps " operands : "=v"(result) : __VA_ARGS__); \
  }

namespace skewflow::kernels::simd {

template <class T, int Bytes>
struct VectorOf {
  // NOLINTNEXTLINE(modernize-use-using): GCC drops the attribute from an alias.
  typedef T Type __attribute__((vector_size(Bytes)));
};

template <class T>
using Register = typename VectorOf<T, SKEWFLOW_REGISTER_BYTES>::Type;
template <class T>
using Integer = Either<sizeof(T) == 8, long long, int>;
template <class T>
using Bits = Register<Integer<T>>;
template <class T>
inline constexpr int lanes = SKEWFLOW_REGISTER_BYTES / sizeof(T);

template <class T>
SKEWFLOW_KERNEL Register<T> broadcast(T x) {
  return x - Register<T>{};
}

template <class T>
SKEWFLOW_KERNEL bool any(Bits<T> mask) {
#if defined(__AVX512DQ__)
  return __builtin_ia32_cvtd2mask512(__builtin_bit_cast(Register<int>, mask)) != 0;
#elif defined(__AVX__)
  return __builtin_ia32_movmskps256(__builtin_bit_cast(Register<float>, mask)) != 0;
#else
  const auto halves = __builtin_bit_cast(Register<long long>, mask);
  return (halves[0] | halves[1]) != 0;
#endif
}

template <class T>
SKEWFLOW_KERNEL Register<T> abs(Register<T> x) {
  return __builtin_bit_cast(Register<T>, __builtin_bit_cast(Bits<T>, x) & ~__builtin_bit_cast(Bits<T>, -Register<T>{}));
}

template <class T>
SKEWFLOW_KERNEL Register<T> min(Register<T> a, Register<T> b) {
#if defined(__AVX__)
  SKEWFLOW_PACKED("vmin", "%2, %1, %0", a, "v"(a), "v"(b))
  return a;
#else
  return a < b ? a : b;
#endif
}

template <class T>
SKEWFLOW_KERNEL Register<T> max(Register<T> a, Register<T> b) {
#if defined(__AVX__)
  SKEWFLOW_PACKED("vmax", "%2, %1, %0", a, "v"(a), "v"(b))
  return a;
#else
  return a > b ? a : b;
#endif
}

/// Joins the lanes half by half.
template <class T, int Bytes, class Join>
SKEWFLOW_KERNEL T folded(typename VectorOf<T, Bytes>::Type x, Join join) {
  if constexpr (Bytes == 2 * sizeof(T)) {
    return join(x[0], x[1]);
  } else {
    typename VectorOf<T, Bytes / 2>::Type halves[2];
    __builtin_memcpy(halves, &x, Bytes);
    return folded<T, Bytes / 2>(join(halves[0], halves[1]), join);
  }
}

template <class T>
SKEWFLOW_KERNEL Register<T> sqrt(Register<T> x) {
#if defined(__AVX__)
  SKEWFLOW_PACKED("vsqrt", "%1, %0", x, "v"(x))
#else
  for (int i = 0; i < lanes<T>; ++i) x[i] = kernels::sqrt(static_cast<T>(x[i]));
#endif
  return x;
}

template <class T>
SKEWFLOW_KERNEL Register<T> floor(Register<T> x) {
#if defined(__AVX512DQ__)
  SKEWFLOW_PACKED("vrndscale", "$9, %1, %0", x, "v"(x))
#elif defined(__AVX__)
  SKEWFLOW_PACKED("vround", "$9, %1, %0", x, "v"(x))
#else
  for (int i = 0; i < lanes<T>; ++i) x[i] = kernels::floor(static_cast<T>(x[i]));
#endif
  return x;
}

template <class T>
SKEWFLOW_KERNEL Register<T> rough_reciprocal(Register<T> x) {
#if defined(__AVX512DQ__)
  SKEWFLOW_PACKED("vrcp14", "%1, %0", x, "v"(x))
  return x;
#else
  return 1 / x;
#endif
}

template <class T>
SKEWFLOW_KERNEL Register<T> rsqrt(Register<T> x) {
#if defined(__AVX512DQ__)
  // A 14-bit estimate r and the series of r (1 - e)^(-1/2) beat a square root and a division several times over.
  Register<T> r;
  SKEWFLOW_PACKED("vrsqrt14", "%1, %0", r, "v"(x))
  // At 0 and infinity e is NaN and the estimate is exact.
  const Register<T> e = min<T>(1 - x * r * r, broadcast<T>(1));
  if constexpr (sizeof(T) == 8) {
    return r + r * e * (0.5 + e * (0.375 + e * 0.3125));
  } else {
    return r + r * e * 0.5F;
  }
#else
  return 1 / sqrt<T>(x);
#endif
}

/// x^y to four digits, from short series around the exponent field of a positive, normal x.
template <class T>
SKEWFLOW_KERNEL Register<T> rough_pow(Register<T> x, T y) {
  constexpr int fraction_bits = sizeof(T) == 8 ? 52 : 23;
  // Adding this leaves the nearest whole number in the low bits.
  const Register<T> shifter = broadcast<T>(sizeof(T) == 8 ? 0x1.8p52 : 0x1.8p23);
  const auto bits = [](Register<T> value) { return __builtin_bit_cast(Bits<T>, value); };
  const auto real = [](Bits<T> value) { return __builtin_bit_cast(Register<T>, value); };

  const Bits<T> exponent = (bits(x) - bits(broadcast<T>(T(0.70710678)))) >> fraction_bits;
  const Register<T> mantissa = real(bits(x) - (exponent << fraction_bits));
  const Register<T> s = (mantissa - 1) * rough_reciprocal<T>(mantissa + 1);
  const Register<T> log2 = (real(bits(shifter) + exponent) - shifter) + s * (T(2.88539) + s * s * T(0.976));

  const Register<T> rounded = y * log2 + shifter;
  const Register<T> f = (y * log2 - (rounded - shifter)) * T(0.69314718);
  const Register<T> power = 1 + f * (1 + f * (T(0.5) + f * (T(1.0 / 6) + f * T(1.0 / 24))));
  return real(bits(power) + (bits(rounded) << fraction_bits));
}

/// Converts Count numbers that fill whole registers, in either precision.
template <class To, class From, int Count>
SKEWFLOW_KERNEL void convert(const Register<From>* from, Register<To>* to) {
  constexpr int block = SKEWFLOW_REGISTER_BYTES / 4;
  using Source = typename VectorOf<From, block * sizeof(From)>::Type;
  using Target = typename VectorOf<To, block * sizeof(To)>::Type;
  repeat<Count / block>([&](int i) {
    Source source;
    __builtin_memcpy(&source, from + i * (sizeof(From) / 4), sizeof source);
    const Target target = __builtin_convertvector(source, Target);
    __builtin_memcpy(to + i * (sizeof(To) / 4), &target, sizeof target);
  });
}

}  // namespace skewflow::kernels::simd

#undef SKEWFLOW_PACKED
