// Finds where a function of the orbit first reaches zero within a step. Switches, events and sections all use it.
//
// Locating is step control: a step that has overshot is tried again, with the length that the function's Hermite
// polynomial suggests. What is left then is so short that a straight line covers it to rounding.
#pragma once

#include "kernels/control/hermite.hpp"

namespace skewflow::kernels {

/// The rounding that a value usually has, against the bound on it. A slaved function falls so slowly that waiting for
/// the bound would pass its root far too late. If that turns out too soon, the other mode leads back.
inline constexpr double usual_noise_share = 1.0 / 16;
/// Times that bound. Steps cannot follow a smaller function by its values.
inline constexpr double resolved_size = 2;

/// A function whose roots matter, at one point of the orbit, with M derivatives by the elapsed time.
template <class Lane, int M>
struct EventFunction {
  /// As a system gives them: the jet, then the sizes of the terms in the value and in the rate.
  static constexpr int numbers = M + 3;
  static constexpr double value_rounding = 4 * epsilon<Lane>;
  static constexpr double rate_rounding = 16 * epsilon<Lane>;  ///< It also has the rounding of the state's slope.
  static constexpr double terms_over_value = 8;                ///< From this ratio on, a value counts as a difference.

  Vector<Lane, M + 1> jet;
  Lane noise;  ///< The rounding error of the value.
  Lane rate_noise;

  template <class Numbers>
  static SKEWFLOW_KERNEL EventFunction read(const Numbers& all, int k, double direction) {
    const auto number = [&](int i) { return all[k * numbers + i]; };
    return {Vector<Lane, M + 1>::from_entries([&](int d) {
              return d == 0 ? number(0) : Lane(d % 2 == 0 ? 1 : direction) * finite_or_zero(number(d));
            }),
            Lane(value_rounding) * finite_or_zero(number(M + 1)), Lane(rate_rounding) * finite_or_zero(number(M + 2))};
  }

  SKEWFLOW_KERNEL Lane bend() const { return M > 1 ? jet[M > 1 ? 2 : 0] : Lane(0); }

  /// The sign of the change that is about to come, or 0 if the jet does not tell.
  SKEWFLOW_KERNEL Lane trend() const { return select(abs(jet[1]) > rate_noise, sign(jet[1]), sign(bend())); }

  /// Whether a fast variable holds it near zero over a step from `left`, as the current through an ideal diode is held.
  /// Its value is then a small difference, and its rate has the rounding of that times the fast rate, so only its
  /// values can tell where it vanishes.
  SKEWFLOW_KERNEL Mask<Lane> is_slaved(const EventFunction& left, const Lane& h) const {
    constexpr double stiff = 64;      // Explicit steps keep the ratio of the two errors below this.
    constexpr double blurred = 1e-4;  // Of the step. A kink that is missed by less leaves an error of its square.
    const Lane size = max(abs(left.jet[0]), abs(jet[0]));
    // Where it passes through zero, the terms that cancel at the root count.
    const Lane cancelling = max(left.cancelling_noise(), cancelling_noise());
    const Mask<Lane> passes =
        left.jet[0] * jet[0] < Lane(0) && Lane(terms_over_value) * cancelling > Lane(value_rounding) * size;
    return h * rate_noise > max(Lane(stiff) * max(left.noise, noise), Lane(blurred) * size) &&
           (passes || is_difference(size));
  }

  /// Whether a value of this size is a difference of larger terms. Then `noise` covers its error, whereas a variable
  /// by itself may be mere rounding.
  SKEWFLOW_KERNEL Mask<Lane> is_difference(const Lane& size) const {
    return noise > Lane(terms_over_value * value_rounding) * size;
  }
  SKEWFLOW_KERNEL Lane cancelling_noise() const { return noise - Lane(value_rounding) * abs(jet[0]); }

  /// Stores the chord from `left` as the rate of function k, where that is slaved. The next step then sees it bend.
  template <class Numbers>
  SKEWFLOW_KERNEL void store_chord(const EventFunction& left, const Lane& h, Numbers& all, int k,
                                   double direction) const {
    const Mask<Lane> mask = is_slaved(left, h);
    Lane& rate = all[k * numbers + 1];
    Lane& rate_terms = all[k * numbers + M + 2];
    rate = select(mask, Lane(direction) * (jet[0] - left.jet[0]) / h, rate);
    rate_terms = select(mask, (left.noise + noise) * Lane(usual_noise_share / rate_rounding) / h, rate_terms);
  }

  /// The distance from `bound`, which is positive on the given side of it.
  SKEWFLOW_KERNEL EventFunction margin(const Lane& side, double bound = 0) const {
    EventFunction result{side * jet, noise, rate_noise};
    result.jet[0] -= side * Lane(bound);
    return result;
  }
};

/// The share of a step over which a straight line errs by no more than rounding: about the root of epsilon.
template <class Lane>
inline constexpr double straight_share = is_single<Lane> ? 3e-4 : 1e-7;

/// Two times near t that differ by less may be the same one, rounded differently.
template <class Lane>
SKEWFLOW_KERNEL Lane time_resolution(const Wide<Lane>& t) {
  return convert<Lane>(2 * time_rounding * abs(t));
}

/// Gathers what several margins say about one step. Each has a tag, which is not zero.
template <class Lane>
struct RootFinder {
  Lane h;                ///< The length of the step.
  Lane slack;            ///< A root this near to its end counts as reached.
  Lane state_error = 0;  ///< By how much the errors of the states may make the values disagree with the rates.
  /// Whether the equations are continuous across the present margin. Passing its root a little costs next to nothing
  /// then, and leaves the orbit clearly on the other side.
  bool at_kink = false;

  Lane cut = infinity<Lane>();  ///< The length at which the step should have ended. 0 is for a root at its start.
  Lane cut_tag = 0;
  Lane ahead = infinity<Lane>();  ///< The time from its end to the next root, as far as the jets can tell.
  Lane ahead_tag = 0;
  Lane resolving = infinity<Lane>();        ///< The length over which a polynomial would follow every margin.
  Mask<Lane> rough = nowhere<Lane>();       ///< Whether that is less than h.
  Mask<Lane> leaps = nowhere<Lane>();       ///< Whether a margin that no polynomial follows has ended below zero.
  Mask<Lane> slips = nowhere<Lane>();       ///< Whether that margin is slaved.
  Mask<Lane> unresolved = nowhere<Lane>();  ///< Whether a slaved margin is lost in its rounding.
  Mask<Lane> coarse = nowhere<Lane>();      ///< Whether a margin was judged by its values and rates alone.
  Lane lateness = 0;                        ///< The time by which that rounding blurs its root.

  SKEWFLOW_KERNEL Mask<Lane> reached() const { return ahead <= slack; }

  /// A step that is no longer than `shortest` may be rough, as it is across a jump.
  SKEWFLOW_KERNEL Mask<Lane> accepts(const Lane& shortest) const {
    return !(cut < infinity<Lane>()) && (!rough || h <= shortest);
  }

  /// The length to try next in place of the wanted one. It is below `shortest` by more than rounding can add.
  static SKEWFLOW_KERNEL Lane at_least(const Lane& shortest, const Lane& wanted) {
    return max(wanted, Lane(0.9) * shortest);
  }

  /// The longest next step that will follow the margins. `before` is the last such bound, and `free` the length that a
  /// step would have without them. A stiff step can span whole periods, and values and rates alone cannot tell those
  /// from none. So there the bound grows only as far as a step of about its own length has shown to be safe.
  template <bool MayBeStiff>
  SKEWFLOW_KERNEL Lane next_bound(const Lane& before, [[maybe_unused]] const Lane& free) const {
    Lane bound = max(resolving, before);
    if constexpr (MayBeStiff) {
      const Lane reach = Lane(growth) * h;
      bound = select(coarse, select(reach >= min(before, free), min(resolving, reach), before), bound);
    }
    return select(rough, resolving, bound);
  }

  /// In a stiff lane each derivative multiplies the state's error by the fastest rate, so only the first is used.
  template <bool MayBeStiff = false, int M>
  SKEWFLOW_KERNEL void examine(Mask<Lane> mask, const Mask<Lane>& stiff, const EventFunction<Lane, M>& left,
                               const EventFunction<Lane, M>& right, const Lane& tag) {
    if constexpr (MayBeStiff) {
      const Mask<Lane> slaved = mask && right.is_slaved(left, h);
      if (any(slaved)) examine_values(slaved, left, right, tag);
      rejoin();
      mask = mask && !slaved;
    }
    examine_with<M>(mask && !stiff, left, right, tag);
    if (any(mask && stiff)) examine_stiff(mask && stiff, left, right, tag);
  }

  SKEWFLOW_KERNEL void cut_at(const Mask<Lane>& mask, const Lane& length, const Lane& tag) {
    cut_tag = select(mask && length < cut, tag, cut_tag);
    cut = select(mask, min(length, cut), cut);
  }

  /// For a function that is a number at one end of the step and NaN at the other. Shorter steps close in on the edge.
  SKEWFLOW_KERNEL void leap(const Mask<Lane>& mask) {
    constexpr double shrink = 0.25;
    rough = rough || mask;
    leaps = leaps || mask;
    resolving = select(mask, min(Lane(shrink) * h, resolving), resolving);
  }

  /// By the parabola with that second derivative. Returns whether the margin falls through zero within the slack.
  template <int M>
  SKEWFLOW_KERNEL Mask<Lane> look_ahead(const Mask<Lane>& mask, const EventFunction<Lane, M>& margin, const Lane& bend,
                                        const Lane& tag) {
    const Lane inverse = 1 / margin.jet[1];
    const Lane a = margin.jet[0] * inverse;
    const Lane b = bend * inverse;
    const Lane sum = 1 + sqrt(1 - 2 * a * b);
    const Mask<Lane> falls = margin.jet[1] < -margin.rate_noise;
    Lane time = -select(falls, 2 * a, sum) / select(falls, sum, b);
    const Mask<Lane> arrives = falls && abs(time) <= slack;
    time = select(falls && !arrives && margin.jet[0] <= margin.noise, Lane(0), time);
    const Mask<Lane> sooner = mask && (falls || (margin.jet[1] > margin.rate_noise && bend < Lane(0))) && time < ahead;
    ahead = select(sooner, time, ahead);
    ahead_tag = select(sooner, tag, ahead_tag);
    return arrives;
  }

 private:
  static constexpr double growth = 4;   ///< Of a step over the last that has followed the margins.
  static constexpr double bulge = 0.2;  ///< The share of h times the slope at an end that a polynomial adds inside.
  static constexpr double noise_gain =
      16;  ///< From rounding errors to the roughness, and from epsilon to the polynomial.

  /// Roughness is the error of a polynomial with one derivative fewer than `Used`. Returns where it is too large.
  template <int Used>
  SKEWFLOW_KERNEL Mask<Lane> limit_roughness(const Mask<Lane>& mask, const Lane& error, const Lane& size,
                                             const Lane& noise) {
    constexpr double roughest = Used > 1 ? 0.01 : 0.25;  // Of the size. It is good enough to locate roots.
    constexpr double safety = 0.8;                       // These two are as in step control.
    constexpr double least_factor = 0.1;
    const Lane excess =
        clamped(error / (Lane(roughest) * size + Lane(noise_gain) * noise + state_error + Lane(square(tiny<Lane>))));
    const Lane factor = max(Lane(safety) * rough_pow(excess, Real<Lane>(-0.5 / Used)), Lane(least_factor));
    resolving = select(mask, min(factor * h, resolving), resolving);
    const Mask<Lane> too_rough = mask && excess > Lane(1);
    rough = rough || too_rough;
    return too_rough;
  }

  /// A straight line to the root would throw the fast variable off. So steps close in by the chord, until one ends just
  /// far enough beyond the root for the sign to be more than rounding.
  template <class Margin>
  SKEWFLOW_ROUTINE void examine_values(const Mask<Lane>& mask, const Margin& left, const Margin& right,
                                       const Lane& tag) {
    // A rate at the start that is too blurred to predict the end makes a step rough. So many times the rounding is let
    // pass, since the shortest steps in which a function is slaved have that much.
    constexpr double first_blur = 256;
    const Lane noise = max(left.noise, right.noise);
    const Lane sure = Lane(usual_noise_share) * noise;
    const Lane fall = left.jet[0] - right.jet[0];
    const Lane size = max(abs(left.jet[0]), abs(right.jet[0])) + Lane(bulge) * abs(fall);
    const Lane blur = h * left.rate_noise;
    const Lane error = max(abs(fall + h * left.jet[1]) - blur, Lane(0)) + max(blur - Lane(first_blur) * noise, Lane(0));
    const Mask<Lane> too_rough = limit_roughness<1>(mask, error, size, sure);
    resolving = select(mask, min(Lane(growth) * h, resolving), resolving);
    unresolved = unresolved || (mask && size < Lane(resolved_size) * noise);

    // Just after a root, the margin may be below zero by rounding.
    const Lane height = max(left.jet[0], Lane(0)) + sure;
    const Lane leeway = sure + slack * abs(fall) / h;
    const Mask<Lane> beyond = mask && fall > height;
    constexpr double passed_by = 3;  // A step may end by the rounding and twice the leeway beyond the root.
    leaps = leaps || beyond;
    slips = slips || beyond;
    lateness = select(beyond, max(Lane(passed_by) * sure * h / fall, lateness), lateness);
    cut_at(beyond && !too_rough && fall > height + 2 * leeway, h * (height + leeway) / fall, tag);
  }

  /// A margin may sink through zero by less than the `noise` of a step at a time.
  template <class Margin>
  static SKEWFLOW_KERNEL Mask<Lane> has_crept(const Mask<Lane>& mask, const Margin& left, const Margin& right,
                                              const Lane& noise) {
    const Mask<Lane> sinks = mask && right.jet[0] < left.jet[0] && left.jet[0] < Lane(0);
    if (!any(sinks)) return sinks;
    return sinks && right.jet[0] < -2 * select(right.is_difference(-right.jet[0]), right.noise, noise);
  }

  template <class Margin>
  SKEWFLOW_ROUTINE void examine_stiff(const Mask<Lane>& mask, const Margin& left, const Margin& right,
                                      const Lane& tag) {
    examine_with<1>(mask, left, right, tag);
  }

  template <int Used, class Margin>
  SKEWFLOW_KERNEL void examine_with(const Mask<Lane>& mask, const Margin& left, const Margin& right, const Lane& tag) {
    constexpr double error_share = 0.1;  // The polynomial's own error is below this share of its roughness.
    Hermite<Lane, Used> q{unpack<Lane, Used + 1, 1>(left.jet), unpack<Lane, Used + 1, 1>(right.jet), h};
    // Just after a root, the margin may be below zero by rounding.
    q.right[0] -= min(q.left[0], Lane(0));
    q.left[0] = max(q.left[0], Lane(0));
    const Lane size = max(q.left[0], abs(q.right[0])) + Lane(bulge) * h * max(abs(q.left[1]), abs(q.right[1]));
    const Lane noise = max(left.noise, right.noise) + h * max(left.rate_noise, right.rate_noise) +
                       Lane(noise_gain * epsilon<Lane>) * size;

    const Lane error = q.roughness();
    const Mask<Lane> too_rough = limit_roughness<Used>(mask, error, size, noise);
    leaps = leaps || has_crept(mask, left, right, noise);
    leaps = leaps || (too_rough && q.right[0] < -noise);

    const Mask<Lane> smooth = mask && !too_rough;
    const Mask<Lane> arrives = look_ahead(smooth, right, Used > 1 ? right.bend() : Lane(0), tag);
    const auto points = q.control_points();
    Lane lowest = points[1];
    repeat_from<2 * Used + 1, true>(2, [&](int i) { lowest = min(points[i], lowest); });
    const Lane doubt = Lane(error_share) * error - noise;
    // The rounding of a stiff rate blurs the polynomial, but not its value at the end.
    Lane end_noise = noise;
    if constexpr (Used == 1) {
      if (!at_kink)
        end_noise = select(right.is_difference(abs(q.right[0])), min(left.noise + right.noise, noise), noise);
      coarse = coarse || mask;
    }
    const Mask<Lane> overshoots = q.right[0] < -end_noise && !arrives;
    const Mask<Lane> near = smooth && (lowest < doubt || overshoots);
    if (!any(near)) return;
    const Mask<Lane> leaving = left.jet[0] <= left.noise && left.trend() <= Lane(0);
    cut_at(near, h * first_exit(near, points, noise, doubt, leaving, arrives, overshoots), tag);
  }

  /// The share of the step at the first root, or at a minimum that is too near zero to trust. Infinite if there is
  /// neither. A root at the end does not count if the margin `arrives` there, and one before it does if it
  /// `overshoots`.
  template <int N>
  static SKEWFLOW_ROUTINE Lane first_exit(const Mask<Lane>& mask, const Vector<Lane, N>& points, const Lane& noise,
                                          const Lane& doubt, const Mask<Lane>& leaving, const Mask<Lane>& arrives,
                                          const Mask<Lane>& overshoots) {
    constexpr int pieces = 8;            // A polynomial that is not rough turns at most once in each.
    constexpr int newton_rounds = 4;     // From the chord of a piece, these reach the polynomial's own error.
    constexpr double exact_ends = 0.05;  // This near an end the polynomial is as good as exact, so there is no doubt.
    constexpr double longest_cut = 1 - 0.25 * straight_share<Lane>;  // Shorter than the step, but within the slack.
    const PowerSeries<Lane, N> curve(points);
    Lane from = 0;
    Lane to = 0;
    Lane guess = infinity<Lane>();
    Lane doubtful = infinity<Lane>();
    Mask<Lane> open = mask;
    Mask<Lane> at_once = leaving;
    auto before = curve.at(Lane(0));
    for (int i = 1; i <= pieces && any(open); ++i) {
      const Lane start = (i - 1.0) / pieces;
      const Lane end = 1.0 * i / pieces;
      auto after = curve.at(end);
      if (i == pieces) after.value = select(arrives, max(points[N - 1], Lane(0)), points[N - 1]);
      Lane place = end;
      Lane low = after.value;
      const Mask<Lane> turns = open && before.slope < Lane(0) && after.slope > Lane(0);
      if (any(turns)) {
        const Lane chord = Lane(1.0 / pieces) / (after.slope - before.slope);
        Lane bottom = end - chord * after.slope;
        repeat<2, false>([&](int) { bottom = min(max(bottom - chord * curve.at(bottom).slope, start), end); });
        const Lane depth = curve.at(bottom).value;
        place = select(turns && depth < low, bottom, place);
        low = select(turns, min(depth, low), low);
        const Mask<Lane> unsure = turns && low < doubt && abs(bottom - Lane(0.5)) < Lane(0.5 - exact_ends);
        doubtful = select(unsure, min(bottom, doubtful), doubtful);
      }
      const Mask<Lane> exits = open && (i == pieces ? low < -noise || overshoots : low < -noise);
      from = select(exits, start, from);
      to = select(exits, place, to);
      // From a root at the start, the chord would lead back to that one.
      const Lane by_chord = start + (place - start) * before.value / (before.value - low);
      guess = select(exits, select(before.value > noise, by_chord, place), guess);
      open = open && !exits;
      at_once = at_once && !(open && low > noise);
      before = after;
    }
    const Mask<Lane> found = mask && !open;
    if (!any(found)) return doubtful;
    repeat<newton_rounds, false>([&](int) {
      const auto here = curve.at(guess);
      from = select(here.value >= Lane(0), guess, from);
      to = select(here.value >= Lane(0), to, guess);
      const Lane next = guess - here.value / here.slope;
      guess = select(next >= from && next <= to, next, Lane(0.5) * (from + to));
    });
    return select(found, select(at_once, Lane(0), min(min(guess, doubtful), Lane(longest_cut))), doubtful);
  }
};

}  // namespace skewflow::kernels
