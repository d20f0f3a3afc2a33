// Random numbers for noise. Each is a function of a stream and a counter, so a step that is repeated meets the same
// ones (Salmon, Moraes, Dror and Shaw, "Parallel random numbers: as easy as 1, 2, 3").
#pragma once

#include "kernels/lane/lane.hpp"
#include "kernels/launch.hpp"
#include "kernels/random.hpp"

namespace skewflow::kernels {

/// The 64 random bits of each lane. The host puts the key of each noise into the tables, at `place`. Any double may be
/// the counter.
template <class Number>
SKEWFLOW_KERNEL Number random_bits(const Tables& tables, int place, const Number& sample, const Number& counter) {
  constexpr double low_bits = 0x1p52;  // Adding it leaves a whole number there.
  const auto key = static_cast<unsigned long long>(tables.numbers[place]);
  return from_bits(
      [&](auto of_sample, auto count) { return mixed(mixed(key + of_sample * golden_gamma) ^ mixed(count)); },
      sample + low_bits, counter);
}

/// In [0, 1), from `Count` bits after the `Skipped` highest.
template <int Skipped, int Count, class Number>
SKEWFLOW_KERNEL Number unit_share(const Number& bits) {
  constexpr unsigned long long one = 0x3ffULL << 52;
  return from_bits([](auto z) { return (z << Skipped >> (64 - Count) << (52 - Count)) | one; }, bits) - 1;
}

template <class Number>
struct NormalPair {
  Number first;
  Number second;
};

/// By Box and Muller's method. The 40 bits of the radius reach 7.4 deviations. The series are right to 1e-9, which no
/// statistic can see, and take half the time of the library's functions.
template <class Number>
SKEWFLOW_KERNEL NormalPair<Number> normal_pair(const Number& bits) {
  constexpr unsigned long long root_half = 0x3fe6a09e667f3bcdULL;
  constexpr unsigned long long one = 0x3ffULL << 52;
  constexpr unsigned long long low_bits = 0x433ULL << 52;
  const Number x = (1 - 0x1p-41) - unit_share<0, 40>(bits);
  const Number exponent =
      from_bits([](auto b) { return (b + (one - root_half)) >> 52 | low_bits; }, x) - (0x1p52 + 1023);
  const Number mantissa = from_bits([](auto b) { return ((b - root_half) << 12 >> 12) + root_half; }, x);
  const Number z = (mantissa - 1) / (mantissa + 1);
  const Number zz = z * z;
  const Number artanh = z * (1 + zz * (1.0 / 3 + zz * (1.0 / 5 + zz * (1.0 / 7 + zz * (1.0 / 9 + zz * (1.0 / 11))))));
  const Number radius = sqrt(-4 * artanh - 1.3862943611198906 * exponent);

  // A quarter of the angle, which is then doubled twice.
  const Number a = 1.5707963267948966 * (unit_share<40, 24>(bits) - (0.5 - 0x1p-25));
  const Number aa = a * a;
  const Number sine =
      a * (1 + aa * (-1.0 / 6 + aa * (1.0 / 120 + aa * (-1.0 / 5040 + aa * (1.0 / 362880 - aa * (1.0 / 39916800))))));
  const Number cosine =
      1 + aa * (-0.5 + aa * (1.0 / 24 + aa * (-1.0 / 720 + aa * (1.0 / 40320 - aa * (1.0 / 3628800)))));
  const Number half_sine = 2 * sine * cosine;
  const Number half_cosine = 1 - 2 * sine * sine;
  return {radius * (1 - 2 * half_sine * half_sine), radius * (2 * half_sine * half_cosine)};
}

// The noises of a map, as operations of generated code. The iteration is the counter.

template <AnyLane Number>
SKEWFLOW_KERNEL Number uniform_noise(const Tables& tables, const Number& t, const Just<Number>& place,
                                     const Just<Number>& sample) {
  return convert<Number>(
      unit_share<0, 52>(random_bits(tables, static_cast<int>(value_in(place, 0)), widen(sample), widen(t))));
}

template <AnyLane Number>
SKEWFLOW_KERNEL Number normal_noise(const Tables& tables, const Number& t, const Just<Number>& place,
                                    const Just<Number>& sample) {
  return convert<Number>(
      normal_pair(random_bits(tables, static_cast<int>(value_in(place, 0)), widen(sample), widen(t))).first);
}

}  // namespace skewflow::kernels
