#pragma once

#include "kernels/steppers/slope_rounding.hpp"

namespace skewflow::kernels {

/// Squared errors, relative to sizes that scale with the variables' units. They are NaN if an error or the new state is
/// not finite.
template <class System>
struct ErrorNorm {
  using Lane = typename System::Lane;
  using State = typename System::State;
  static constexpr int n = State::rows;
  using Column = Vector<Lane, n>;

  const System& system;
  Column terms;  ///< From the system's `rounding`.
  Column floor;  ///< The size below which a variable's own size says nothing about the accuracy that it can have.
  Lane least;    ///< The part of it that is no rounding.
  /// 1 unless an absolute tolerance is given. With one, the norm is the textbook's: absolute + relative * |y|.
  Real<Lane> relative;
  Either<HasAngles<System>, Column, NoMemory> ceiling;  ///< The size beyond which an angle has only wound up.

  SKEWFLOW_KERNEL ErrorNorm(const System& of, const Interval<Lane>& interval, const State& y, double noise_share = 1)
      : system(of), terms(of.rounding(interval.t, column(y, 0))), relative(interval.absolute_tolerance > 0 ? 0 : 1) {
    constexpr double roundings = 8;  // An error estimate sums about so many slopes.
    const Lane noise = Lane(roundings * noise_share * epsilon<Lane> / interval.tolerance) * abs(interval.h);
    least = Lane(tiny<Lane> * tiny<Lane> + interval.absolute_tolerance / interval.tolerance);
    const Column all = SlopeRounding<System>::of(of, interval, column(y, 0), terms);
    floor = Column::from_entries([&](int i) { return least + noise * all[i]; });
    if constexpr (HasAngles<System>) {
      const Column half_turns = of.half_turns(interval.t, column(y, 0));
      const Lane own_rounding = roundings * epsilon<Lane> / interval.tolerance;
      ceiling = Column::from_entries([&](int i) { return half_turns[i] + own_rounding * abs(y[i]); });
    }
    constexpr int group = System::unit_group;
    spread<(group > 1 ? n / group : 0)>([&](int g) {
      Lane largest = 0;
      repeat<group>([&](int i) { largest = max(abs(y[g * group + i]), largest); });
      repeat<group>([&](int i) { floor[g * group + i] += Lane(relative) * largest; });
    });
  }

  /// The size that variable i counts with, where it has this magnitude.
  SKEWFLOW_KERNEL Lane size_of(int i, const Lane& magnitude) const {
    // Noise makes a variable pass through any value, and the bias of its mean counts against its deviation. So its
    // usual change takes the place of its size.
    if constexpr (HasNoise<System>) return floor[i] + system.changes[i] + Lane(1e4 * epsilon<Lane>) * magnitude;
    if constexpr (HasAngles<System>) {
      if (System::is_angle(i)) return floor[i] + min(ceiling[i], magnitude);
    }
    return floor[i] + magnitude;
  }

  /// The worst variable decides. Where one passes through zero, its change in the step stands in for its size.
  template <class Block>
  SKEWFLOW_KERNEL Lane of_orbit(const Block& error, const Block& before, const Block& after) const {
    constexpr float change_weight = 1.5;  // The size in a step through zero is then twice the change.
    Lane worst = 0;
    Lane zero_unless_infinite = 0;
    spread<n, n <= (on_device ? register_entries : 8)>([&](int i) {
      const Lane size = size_of(i, Lane(0.5) * (abs(before[i]) + abs(after[i]))) +
                        Lane(change_weight * relative) * abs(after[i] - before[i]);
      const Lane ratio = error[i] * rough_reciprocal(size);
      worst = max(ratio * ratio, worst);
      zero_unless_infinite += Lane(0) * (ratio + size);
    });
    return thread_max(worst + zero_unless_infinite);
  }

  /// Of those variables alone whose size is mostly their floor.
  template <class Block>
  SKEWFLOW_KERNEL Lane of_rounded(const Block& error, const Block& before, const Block& after) const {
    return max_over<n>(Lane(0), [&](int i) {
      const Lane size = size_of(i, abs(before[i]) + abs(after[i]));
      return select(2 * (floor[i] - least) > size, square(error[i] * rough_reciprocal(size)), Lane(0));
    });
  }

  /// Of column j, against its own length: only a tangent vector's direction and growth have meaning.
  template <class Block>
  SKEWFLOW_KERNEL Lane of_tangent(const Block& error, const Block& after, int j, const Lane& more = 0) const {
    const Lane length = length_squared([&](int i) { return after(i, j); }) + (more + Lane(tiny<Lane> * tiny<Lane>));
    return length_squared([&](int i) { return error(i, j); }) * rough_reciprocal(length) + Lane(0) * length;
  }

  /// Of the logarithm of a volume or length.
  static SKEWFLOW_KERNEL Lane of_growth(const Lane& error, const Lane& growth) {
    return square(error * rough_reciprocal(1 + abs(growth)));
  }

  SKEWFLOW_KERNEL Lane of_state(const State& error, const State& before, const State& after) const {
    Lane worst = of_orbit(error, before, after);
    repeat<System::tangents, on_device && State::in_registers>([&](int k) {
      // A tangent that has a past may pass through zero.
      const Lane before_squared = HasDelays<System> ? length_squared([&](int i) { return before(i, k + 1); }) : Lane(0);
      worst = maximum(worst, of_tangent(error, after, k + 1, before_squared));
    });
    repeat_from<State::size, State::in_registers>(
        n * (1 + System::tangents), [&](int e) { worst = maximum(worst, of_growth(error[e], after[e])); });
    return worst;
  }

  /// Of a tangent.
  template <class Entry>
  SKEWFLOW_KERNEL Lane length_squared(Entry entry) const {
    return sum_over<n>([&](int i) { return square(system.weights[i] * entry(i)); });
  }
};

}  // namespace skewflow::kernels
