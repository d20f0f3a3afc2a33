// Finds where a function of the orbit first reaches zero within a step. Switches, events and sections all use it.
//
// Locating is step control: a step that has overshot is tried again, with the length that the function's Hermite
// polynomial suggests. What is left then is so short that a straight line covers it to rounding.
#pragma once

#include "kernels/control/hermite.hpp"
#include "kernels/launch.hpp"

namespace skewflow::kernels {

/// A function at one point of the orbit, with M derivatives by the elapsed time.
template <class Lane, int M>
struct Level {
  /// As a system gives them: the jet, then the sizes of the terms in the value and in the rate.
  static constexpr int numbers = M + 3;

  Vector<Lane, M + 1> jet;
  Lane noise;
  Lane rate_noise;

  template <class Numbers>
  static SKEWFLOW_KERNEL Level read(const Numbers& all, int k, double direction) {
    const auto number = [&](int i) { return all[k * numbers + i]; };
    return {Vector<Lane, M + 1>::from_entries([&](int d) {
              return d == 0 ? number(0) : Lane(d % 2 == 0 ? 1 : direction) * finite_or_zero(number(d));
            }),
            Lane(4 * epsilon<Lane>) * finite_or_zero(number(M + 1)),
            Lane(16 * epsilon<Lane>) * finite_or_zero(number(M + 2))};
  }

  /// The sign of the change that is about to come, or 0 if the jet does not tell.
  SKEWFLOW_KERNEL Lane heading() const {
    return select(abs(jet[1]) > rate_noise, sign(jet[1]), M > 1 ? sign(jet[M > 1 ? 2 : 0]) : Lane(0));
  }

  /// The distance from `bound`, which is positive on the given side of it.
  SKEWFLOW_KERNEL Level margin(const Lane& side, double bound = 0) const {
    Level result{side * jet, noise, rate_noise};
    result.jet[0] -= side * Lane(bound);
    return result;
  }
};

/// The share of a step over which a straight line errs by no more than rounding.
template <class Lane>
inline constexpr double straight_share = is_single<Lane> ? 3e-4 : 1e-7;

/// Gathers what several margins say about one step. Each has a tag, which is not zero.
template <class Lane>
struct RootFinder {
  Lane h;      ///< The length of the step.
  Lane slack;  ///< A root this near to its end counts as reached.

  Lane cut = infinity<Lane>();  ///< The length at which the step should have ended. 0 is for a root at its start.
  Lane cut_tag = 0;
  Lane ahead = infinity<Lane>();  ///< The time from its end to the next root, as far as the jets can tell.
  Lane ahead_tag = 0;
  Lane resolving = infinity<Lane>();  ///< The length over which a polynomial would follow every margin.
  Mask<Lane> rough = nowhere<Lane>();
  Mask<Lane> leaps = nowhere<Lane>();  ///< Whether a margin that is too rough has ended below zero.

  SKEWFLOW_KERNEL Mask<Lane> reached() const { return ahead <= slack; }

  /// A step that is no longer than `shortest` may be rough, as it is across a jump.
  SKEWFLOW_KERNEL Mask<Lane> accepts(const Lane& shortest) const {
    return !(cut < infinity<Lane>()) && (!rough || h <= shortest);
  }

  /// In a stiff lane each derivative multiplies the state's error by the fastest rate, so only the first is used.
  template <int M>
  SKEWFLOW_KERNEL void examine(const Mask<Lane>& mask, const Mask<Lane>& stiff, const Level<Lane, M>& left,
                               const Level<Lane, M>& right, const Lane& tag) {
    examine_with<M>(mask && !stiff, left, right, tag);
    if (any(mask && stiff)) examine_stiff(mask && stiff, left, right, tag);
  }

  SKEWFLOW_KERNEL void cut_at(const Mask<Lane>& mask, const Lane& length, const Lane& tag) {
    cut_tag = select(mask && length < cut, tag, cut_tag);
    cut = select(mask, min(length, cut), cut);
  }

  /// For a margin whose value has come or gone.
  SKEWFLOW_KERNEL void leap(const Mask<Lane>& mask) {
    rough = rough || mask;
    leaps = leaps || mask;
    resolving = select(mask, min(Lane(0.25) * h, resolving), resolving);
  }

  /// Returns whether the margin falls through zero within the slack.
  template <int M>
  SKEWFLOW_KERNEL Mask<Lane> look_ahead(const Mask<Lane>& mask, const Level<Lane, M>& level, const Lane& bend,
                                        const Lane& tag) {
    const Lane inverse = 1 / level.jet[1];
    const Lane a = level.jet[0] * inverse;
    const Lane b = bend * inverse;
    const Lane sum = 1 + sqrt(1 - 2 * a * b);
    const Mask<Lane> falls = level.jet[1] < -level.rate_noise;
    Lane time = -select(falls, 2 * a, sum) / select(falls, sum, b);
    const Mask<Lane> arrives = falls && abs(time) <= slack;
    time = select(falls && !arrives && level.jet[0] <= level.noise, Lane(0), time);
    const Mask<Lane> sooner = mask && (falls || (level.jet[1] > level.rate_noise && bend < Lane(0))) && time < ahead;
    ahead = select(sooner, time, ahead);
    ahead_tag = select(sooner, tag, ahead_tag);
    return arrives;
  }

 private:
  static constexpr int samples = 8;

  template <int M>
  SKEWFLOW_ROUTINE void examine_stiff(const Mask<Lane>& mask, const Level<Lane, M>& left, const Level<Lane, M>& right,
                                      const Lane& tag) {
    examine_with<1>(mask, left, right, tag);
  }

  template <int Used, int M>
  SKEWFLOW_KERNEL void examine_with(const Mask<Lane>& mask, const Level<Lane, M>& left, const Level<Lane, M>& right,
                                    const Lane& tag) {
    Hermite<Lane, Used> q{unpack<Lane, Used + 1, 1>(left.jet), unpack<Lane, Used + 1, 1>(right.jet), h};
    // Just after a root, the margin may be below zero by rounding.
    q.right[0] -= min(q.left[0], Lane(0));
    q.left[0] = max(q.left[0], Lane(0));
    const Lane size = max(q.left[0], abs(q.right[0])) + Lane(0.2) * h * max(abs(q.left[1]), abs(q.right[1]));
    const Lane noise =
        max(left.noise, right.noise) + h * max(left.rate_noise, right.rate_noise) + Lane(16 * epsilon<Lane>) * size;

    const Lane error = q.roughness();
    const Lane excess = clamped(error / (Lane(Used > 1 ? 0.01 : 0.25) * size + 16 * noise + Lane(square(tiny<Lane>))));
    const Mask<Lane> too_rough = mask && excess > Lane(1);
    rough = rough || too_rough;
    leaps = leaps || (too_rough && q.right[0] < -noise);
    const Lane factor = max(Lane(0.8) * rough_pow(excess, Real<Lane>(-0.5 / Used)), Lane(0.1));
    resolving = select(mask, min(factor * h, resolving), resolving);

    const Mask<Lane> smooth = mask && !too_rough;
    const Mask<Lane> arrives = look_ahead(smooth, right, Used > 1 ? right.jet[Used > 1 ? 2 : 0] : Lane(0), tag);
    const auto points = q.control_points();
    Lane lowest = points[1];
    repeat_from<2 * Used + 1, true>(2, [&](int i) { lowest = min(points[i], lowest); });
    const Lane doubt = Lane(0.1) * error - noise;
    const Mask<Lane> near = smooth && (lowest < doubt || (q.right[0] < -noise && !arrives));
    if (!any(near)) return;
    const Mask<Lane> leaving = left.jet[0] <= left.noise && left.heading() <= Lane(0);
    cut_at(near, h * first_exit(near, points, noise, doubt, leaving, arrives), tag);
  }

  /// The share of the step at the first root, or at a minimum that is too near zero to trust. Infinite if there is
  /// neither. A root at the end does not count if the margin `arrives` there.
  template <int N>
  static SKEWFLOW_ROUTINE Lane first_exit(const Mask<Lane>& mask, const Vector<Lane, N>& points, const Lane& noise,
                                          const Lane& doubt, const Mask<Lane>& leaving, const Mask<Lane>& arrives) {
    const PowerSeries<Lane, N> curve(points);
    Lane from = 0;
    Lane to = 0;
    Lane guess = infinity<Lane>();
    Lane doubtful = infinity<Lane>();
    Mask<Lane> open = mask;
    Mask<Lane> at_once = leaving;
    auto before = curve.at(Lane(0));
    for (int i = 1; i <= samples && any(open); ++i) {
      const Lane start = (i - 1.0) / samples;
      const Lane end = 1.0 * i / samples;
      auto after = curve.at(end);
      if (i == samples) after.value = select(arrives, max(points[N - 1], Lane(0)), points[N - 1]);
      Lane place = end;
      Lane low = after.value;
      const Mask<Lane> turns = open && before.slope < Lane(0) && after.slope > Lane(0);
      if (any(turns)) {
        const Lane chord = Lane(1.0 / samples) / (after.slope - before.slope);
        Lane bottom = end - chord * after.slope;
        repeat<2, false>([&](int) { bottom = min(max(bottom - chord * curve.at(bottom).slope, start), end); });
        const Lane depth = curve.at(bottom).value;
        place = select(turns && depth < low, bottom, place);
        low = select(turns, min(depth, low), low);
        const Mask<Lane> unsure = turns && low < doubt && abs(bottom - Lane(0.5)) < Lane(0.45);
        doubtful = select(unsure, min(bottom, doubtful), doubtful);
      }
      const Mask<Lane> exits = open && low < -noise;
      from = select(exits, start, from);
      to = select(exits, place, to);
      // From a root at the start, the chord would lead back to that one.
      guess = select(exits,
                     select(before.value > noise, start + (place - start) * before.value / (before.value - low), place),
                     guess);
      open = open && !exits;
      at_once = at_once && !(open && low > noise);
      before = after;
    }
    const Mask<Lane> found = mask && !open;
    if (!any(found)) return doubtful;
    repeat<4, false>([&](int) {
      const auto here = curve.at(guess);
      from = select(here.value >= Lane(0), guess, from);
      to = select(here.value >= Lane(0), to, guess);
      const Lane next = guess - here.value / here.slope;
      guess = select(next >= from && next <= to, next, Lane(0.5) * (from + to));
    });
    return select(found, select(at_once, Lane(0), min(min(guess, doubtful), Lane(1 - 0.25 * straight_share<Lane>))),
                  doubtful);
  }
};

}  // namespace skewflow::kernels
