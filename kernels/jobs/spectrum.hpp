// What follows from exponents and their errors: which of them are zero, the dimension, the entropy and the regime.
#pragma once

#include "kernels/jobs/batch_means.hpp"
#include "kernels/jobs/motion.hpp"

namespace skewflow::kernels {

/// The one test of an exponent against zero. One that passes none of positive, negative and zero is unclear.
template <class Number>
struct Exponent {
  Number rate;
  Number error;
  Number duration;

  /// It holds also where there is no error to doubt the rate.
  SKEWFLOW_KERNEL Mask<Number> differs_from_zero() const {
    constexpr double errors_of_small =
        20;  // Shear that is just setting in has little trend, and so too small an error.
    return !(abs(rate) <= select(is_large(), Number(errors), Number(errors_of_small)) * error);
  }
  /// Whether orbits part exponentially.
  SKEWFLOW_KERNEL Mask<Number> is_positive() const { return is_large() && rate > errors * error; }
  SKEWFLOW_KERNEL Mask<Number> is_negative() const {
    return rate == -infinity<Number>() || (rate < -error && differs_from_zero());
  }
  SKEWFLOW_KERNEL Mask<Number> contracts() const { return is_large() && rate < -errors * error; }
  /// Whether the growth has a random walk, as in chaos. On an unstable cycle it has none.
  SKEWFLOW_KERNEL Mask<Number> wanders() const {
    constexpr double least_walk = 0.03;  // In the logarithm of a tangent's length, over the run. Chaos has 1 or more.
    return error * duration >= Number(least_walk);
  }
  /// A large error says nothing, so the growth that it leaves open must be small too.
  SKEWFLOW_KERNEL Mask<Number> is_zero() const {
    return abs(rate) <= errors * error && (abs(rate) + error) * duration <= Number(2 * regular_growth);
  }

 private:
  /// Student's t with ten degrees of freedom exceeds this to one side in 0.13% of cases.
  static constexpr double errors = 4;
  /// The logarithm of a tangent's growth over a run. On a regular orbit it grows as the time, which gives 2 to 3.5.
  static constexpr double regular_growth = 5;

  SKEWFLOW_KERNEL Mask<Number> is_large() const { return abs(rate) * duration > Number(regular_growth); }
};

/// What the equations say about any spectrum of theirs.
struct SpectrumFacts {
  double has_flow_direction = 0;  ///< 1 for an autonomous flow, one of whose exponents is zero unless it rests.
  double has_few_samples = 0;     ///< 1 for a map, and in single precision.
  double most_positive = 0;
  double has_no_torus = 0;  ///< 1 in a plane, and with one degree of freedom.
  SKEWFLOW_FIELDS(has_flow_direction, has_few_samples, most_positive, has_no_torus)
};

/// The largest K of a system's N exponents.
template <class Number, int K, int N>
struct Spectrum : Estimate<Number, K> {
  using Values = Vector<Number, K>;
  using Where = Mask<Number>;
  using Estimate<Number, K>::rates;
  using Estimate<Number, K>::errors;

  Number duration;

  SKEWFLOW_KERNEL Exponent<Number> operator[](int k) const { return {rates[k], errors[k], duration}; }

  /// The number of k for which test(k) holds.
  template <class Test>
  static SKEWFLOW_KERNEL Number count(Test test) {
    return sum_over<K, unrolled>([&](int k) { return select(test(k), Number(1), Number(0)); });
  }

  /// NaN if one is missing. An exponent of minus infinity needs none.
  SKEWFLOW_KERNEL Number largest_error() const {
    Number largest = 0;
    repeat<K, unrolled>(
        [&](int k) { largest = maximum(largest, select(rates[k] == -infinity<Number>(), Number(0), errors[k])); });
    return largest;
  }

  /// By counting for each rate those that come before it, which needs no branch. What is not defined comes first.
  SKEWFLOW_KERNEL void sort_descending() {
    const auto key = [&](int j) { return min(rates[j], infinity<Number>()); };
    Values place = Values::filled(0);
    spread<K, unrolled>([&](int k) {
      repeat<K, unrolled>([&](int j) { increment(j < k ? key(j) >= key(k) : key(j) > key(k), place[k]); });
    });
    const auto sorted = [&](const Values& values) {
      Values result = Values::filled(0);
      spread<K, unrolled>([&](int k) {
        repeat<K, unrolled>([&](int j) { result[k] = select(place[j] == Number(k), values[j], result[k]); });
      });
      return result;
    };
    rates = sorted(rates);
    errors = sorted(errors);
  }

  struct Measures {
    Number dimension;  ///< Of Kaplan and Yorke.
    Number entropy;    ///< Pesin's sum of the positive exponents.
  };

  /// Of a sorted spectrum. They are NaN where exponents that were not computed could change them. In the mask, an
  /// exponent counts as zero unless it differs from that.
  SKEWFLOW_KERNEL Measures measures(const Where& finds_zeros) const {
    Number dimension = K == N ? Number(K) : not_a_number<Number>();
    Number sum = 0;
    Number entropy = 0;
    Number rate = 0;
    Number zeros = 0;  // They all come before the negative ones, whatever the order of their values.
    const auto counts_as_zero = [&](int k) { return finds_zeros && !(*this)[k].differs_from_zero(); };
    repeat<K, unrolled>([&](int k) { increment(counts_as_zero(k), zeros); });
    repeat<K, unrolled>([&](int k) {
      zeros -= select(counts_as_zero(k), Number(1), Number(0));
      rate = select(counts_as_zero(k), Number(0), rates[k]);
      dimension = select(sum >= Number(0) && sum + rate < Number(0), k + zeros - sum / rate, dimension);
      sum += rate;
      entropy += max(rate, Number(0));
    });
    if constexpr (K < N) entropy = select(rate > Number(0), not_a_number<Number>(), entropy);
    const Number unless_undefined = 0 * maximum(rates[0], Number(0));
    return {dimension + unless_undefined, entropy + unless_undefined};
  }

  /// One of kernels::regime, or NaN where the run cannot tell.
  template <class Lane>
  SKEWFLOW_ROUTINE Number regime(const SpectrumFacts& facts, const MotionVerdict<Lane>& motion) const {
    const Spectrum& each = *this;
    const Number positive = count([&](int k) { return each[k].is_positive(); });
    const Number negative = count([&](int k) { return each[k].is_negative(); });
    const Number zeros = count([&](int k) { return each[k].is_zero(); });
    const Number unclear = K - positive - negative - zeros;
    const Number forced_zeros = facts.has_flow_direction;

    // The exponents that were not computed are at most the least of those that were.
    const Where one_positive =
        Number(facts.most_positive) <= Number(1) ||
        ((Number(K) >= Number(N) || positive < Number(K)) && unclear <= max(forced_zeros - zeros, Number(0)));
    const Where all_zeros_known = Number(K) >= Number(N) || negative > Number(0);
    const Where regular = positive + unclear == Number(0);
    const Where no_torus = Number(facts.has_no_torus) > Number(0);
    // Shear parts the zeros of a conservative torus into opposite pairs, and an attracting torus has no shear. A cycle
    // at a bifurcation and very weak chaos have exponents within their errors of zero too, but neither of these signs.
    constexpr double most_growth = 0.5;  // In the logarithm, over the run. It is above what the wobble leaves.
    const auto growth_of_zeros = [&](const Values& values) {
      return duration *
             abs(sum_over<K, unrolled>([&](int k) { return select(each[k].is_zero(), values[k], Number(0)); }));
    };
    // Few samples leave a torus a larger error.
    const Where sharp = negative == Number(0) || Number(facts.has_few_samples) > Number(0) ||
                        growth_of_zeros(errors) < zeros * most_growth;
    const Where neutral = sharp && growth_of_zeros(rates) < Number(most_growth);
    // An autonomous flow that contracts in every direction can only end at rest.
    const Where contracts = count([&](int k) { return each[k].contracts(); }) == Number(K);

    Number found = not_a_number<Number>();
    const auto decide = [&](const Where& mask, int regime) { found = select(mask, Number(regime), found); };
    const Where cycles = regular && motion.lasts && zeros >= forced_zeros;
    decide(cycles && (no_torus || (zeros == forced_zeros && all_zeros_known)), regime::periodic);
    decide(cycles && !no_torus && zeros > forced_zeros && neutral, regime::torus);
    decide(positive == Number(1) && one_positive && !motion.escapes, regime::chaotic);
    decide(positive > Number(1) && !motion.escapes, regime::hyperchaotic);
    // The range of chaos shrinks too, for a while, where it sticks to an island.
    const Where dies_out = motion.rests && regular && negative > Number(0);
    decide(motion.is_still || dies_out || (contracts && forced_zeros > Number(0)), regime::fixed_point);
    return found + 0 * largest_error();
  }

 private:
  static constexpr bool unrolled = on_device && !cooperates && K <= 8;
};

}  // namespace skewflow::kernels
