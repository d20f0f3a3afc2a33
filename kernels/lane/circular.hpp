// The sine, cosine and power of one register. A call would make the caller put all its registers aside, which costs
// more than these polynomials do. They are minimax fits. The results are right to 4 units of the last place, or near a
// zero to 1e-32 times the argument.
#pragma once

#include "kernels/lane/sleef.hpp"

namespace skewflow::kernels::elementary {

// The functions that are declared here hide SLEEF's of the same name.
using namespace sleef;

/// An exponent that is a parameter is mostly a small whole number, as Hill's is. Products then take a tenth of the
/// time.
template <class T>
SKEWFLOW_KERNEL simd::Register<T> power(simd::Register<T> base, simd::Register<T> exponent) {
  constexpr T limit = 16;
  const simd::Bits<T> is_whole = (simd::floor<T>(exponent) == exponent) & (exponent >= 0) & (exponent < limit);
  // Adding this leaves a whole number in the low bits.
  const auto bits = __builtin_bit_cast(simd::Bits<T>, exponent + T(sizeof(T) == 8 ? 0x1p52 : 0x1p23));
  simd::Register<T> result = (bits & 1) != 0 ? base : simd::broadcast<T>(1);
  simd::Register<T> factor = base;
  repeat<3>([&](int k) {
    factor *= factor;
    result = (bits & (2 << k)) != 0 ? result * factor : result;
  });
  if (simd::any<T>(~is_whole)) result = is_whole ? result : sleef::pow(base, exponent);
  return result;
}

#if defined(__FMA__)
using Bits = simd::Bits<double>;

SKEWFLOW_KERNEL Floats sin(Floats x) { return sleef::sin(x); }
SKEWFLOW_KERNEL Floats cos(Floats x) { return sleef::cos(x); }
SKEWFLOW_KERNEL Pair<float> sincos(Floats x) { return sleef::sincos(x); }

/// Up to this size, two parts of pi are enough to reduce an argument.
inline constexpr double largest_reduced = 1e8;

SKEWFLOW_KERNEL Bits bits_of(Doubles x) { return __builtin_bit_cast(Bits, x); }
SKEWFLOW_KERNEL Doubles with_sign_flipped(Doubles x, Bits sign) {
  return __builtin_bit_cast(Doubles, bits_of(x) ^ sign);
}

SKEWFLOW_KERNEL Doubles fused(Doubles a, double b, Doubles c) {
  asm("vfmadd231pd %2, %1, %0" : "+v"(c) : "v"(a), "vm"(simd::broadcast(b)));
  return c;
}

/// The argument less a number of quarter turns.
SKEWFLOW_KERNEL Doubles reduced(Doubles x, Doubles quarters) {
  return fused(quarters, -0x1.1a62633145c07p-54, fused(quarters, -0x1.921fb54442d18p+0, x));
}

/// Adding this leaves the nearest whole number in the low bits.
inline constexpr double shifter = 0x1.8p52;
inline constexpr double inverse_pi = 0.3183098861837907;

/// Within a quarter turn of zero.
SKEWFLOW_KERNEL Doubles sine_near_zero(Doubles r) {
  const Doubles z = r * r;
  const Doubles w = z * z;
  const Doubles low =
      (0.008333333333333212 + z * -0.00019841269841215281) + w * (2.7557319212131086e-06 + z * -2.5052106960100244e-08);
  const Doubles high = (1.605894392570381e-10 + z * -7.643097309794462e-13) + w * 2.7222506360665308e-15;
  return r + r * z * (z * (low + w * w * high) - 0.16666666666666666);
}

/// Replaces the results in the lanes whose arguments are large, so that no lane depends on another.
template <class Result, class Mend>
SKEWFLOW_KERNEL Result mended(Doubles x, const Result& result, Mend mend) {
  const Bits large = simd::abs<double>(x) > largest_reduced;
  if (simd::any<double>(large)) [[unlikely]]
    return mend(large);
  return result;
}

SKEWFLOW_KERNEL Doubles sin(Doubles x) {
  const Doubles halves = fused(x, inverse_pi, simd::broadcast(shifter));
  const Doubles whole = halves - shifter;
  const Doubles y = sine_near_zero(with_sign_flipped(reduced(x, whole + whole), bits_of(halves) << 63));
  return mended(x, y, [&](Bits large) { return large ? sleef::sin(x) : y; });
}

SKEWFLOW_KERNEL Doubles cos(Doubles x) {
  const Doubles halves = fused(x, inverse_pi, simd::broadcast(0.5)) + shifter;
  const Doubles y = sine_near_zero(with_sign_flipped(reduced(x, 2 * (halves - shifter) - 1), bits_of(halves) << 63));
  return mended(x, y, [&](Bits large) { return large ? sleef::cos(x) : y; });
}

SKEWFLOW_KERNEL Pair<double> sincos(Doubles x) {
  const Doubles quarters = fused(x, 2 * inverse_pi, simd::broadcast(shifter));
  const Doubles r = reduced(x, quarters - shifter);
  const Doubles z = r * r;
  const Doubles w = z * z;
  const Doubles sine = r + r * z *
                               ((-0.16666666666666632 + z * 0.008333333333322413) +
                                w * ((-0.0001984126982980723 + z * 2.755731369174883e-06) +
                                     w * (-2.5050758092068576e-08 + z * 1.5896794445879578e-10)));
  const Doubles cosine = (1 - 0.5 * z) + w * ((0.0416666666666666 + z * -0.0013888888888874125) +
                                              w * ((2.4801587289482103e-05 + z * -2.7557314352311716e-07) +
                                                   w * (2.0875723270634347e-09 + z * -1.1359647678961739e-11)));
  const Bits count = bits_of(quarters);
  const Bits odd = (count << 63) < 0;
  const Bits sign = bits_of(-Doubles{});
  const Pair<double> y{with_sign_flipped(odd ? cosine : sine, (count << 62) & sign),
                       with_sign_flipped(odd ? sine : cosine, ((count + 1) << 62) & sign)};
  return mended(x, y, [&](Bits large) {
    const Pair<double> exact = sleef::sincos(x);
    return Pair<double>{large ? exact.first : y.first, large ? exact.second : y.second};
  });
}
#endif

}  // namespace skewflow::kernels::elementary
