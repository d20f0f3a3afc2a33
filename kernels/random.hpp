// Random inputs of members. Each is a function of a key and the sample's number, so nothing is stored or carried along.
// Every product that meets a sum is an explicit fma, and the logarithm is our own, so both back ends get the same bits.
#pragma once

#include "kernels/lane/scalar.hpp"

namespace skewflow::kernels {

enum class Distribution { none, uniform, normal };

inline constexpr unsigned long long golden_gamma = 0x9e3779b97f4a7c15ULL;

/// The mixing function of SplitMix64, for one word or a register of them.
template <class Bits>
SKEWFLOW_KERNEL constexpr Bits mixed(Bits z) {
  z = (z ^ (z >> 30)) * 0xbf58476d1ce4e5b9ULL;
  z = (z ^ (z >> 27)) * 0x94d049bb133111ebULL;
  return z ^ (z >> 31);
}

/// Number `index` of the SplitMix64 sequence that starts from `key`.
SKEWFLOW_KERNEL constexpr unsigned long long split_mix(unsigned long long key, unsigned long long index) {
  return mixed(key + index * golden_gamma);
}

/// In [0, 1).
SKEWFLOW_KERNEL constexpr double unit_interval(unsigned long long bits) {
  return static_cast<double>(bits >> 11) * 0x1p-53;
}

/// For 0 < x < 1, by the series of artanh.
SKEWFLOW_KERNEL double portable_log(double x) {
  double exponent = 0;
  for (; x < 0.7071; exponent -= 1) x *= 2;
  const double z = (x - 1) / (x + 1);
  double series = 0;
  for (int k = 23; k > 0; k -= 2) series = SKEWFLOW_LIBM(fma)(series, z * z, 1.0 / k);
  return SKEWFLOW_LIBM(fma)(exponent, 0.6931471805599453, 2 * z * series);
}

/// Uniform between a and b, or normal with the mean a and the deviation b, by Marsaglia's polar method.
SKEWFLOW_KERNEL double random_value(Distribution distribution, unsigned long long key, double a, double b,
                                    long long sample) {
  const unsigned long long bits = split_mix(key, sample);
  if (distribution == Distribution::uniform) return SKEWFLOW_LIBM(fma)(b - a, unit_interval(bits), a);
  for (int trial = 1;; trial += 2) {
    const double u = 2 * unit_interval(split_mix(bits, trial)) - 1;
    const double v = 2 * unit_interval(split_mix(bits, trial + 1)) - 1;
    const double s = SKEWFLOW_LIBM(fma)(u, u, v * v);
    if (s > 0 && s < 1) return SKEWFLOW_LIBM(fma)(b, u * sqrt(-2 * portable_log(s) / s), a);
  }
}

}  // namespace skewflow::kernels
