// Guesses of a period, from the times at which an orbit comes back close to a point of its own.
#pragma once

#include "kernels/search/angles.hpp"

namespace skewflow::kernels {

/// The box that an orbit has filled.
template <int N>
struct Extent {
  using Column = Vector<double, N>;

  Column low;
  Column high;
  SKEWFLOW_FIELDS(low, high)

  SKEWFLOW_KERNEL void start(const Column& y) { low = high = y; }
  SKEWFLOW_KERNEL void include(const Column& y) {
    low = Column::from_entries([&](int i) { return min(y[i], low[i]); });
    high = Column::from_entries([&](int i) { return max(y[i], high[i]); });
  }

  /// A length for each variable: its range, or with `from_origin` its size. One that hardly moves, as on a plane of
  /// symmetry, gets a share of the others', in the norm of the weights. There those count as at least `least`.
  /// The weights cannot relate parts that are not coupled, so that share is never more than of `seen`, the largest
  /// value that the variable has had.
  template <class Angles>
  SKEWFLOW_KERNEL Column lengths(const Angles& angles, const Column& weights, bool from_origin, double least,
                                 const Column& seen) const {
    constexpr double share = 1e-3;
    const Column own = Column::from_entries([&](int i) {
      const double length = from_origin ? max(abs(low[i]), abs(high[i])) : high[i] - low[i];
      return angles.has(i) ? (from_origin ? angles.periods[i] : min(length, angles.periods[i])) : length;
    });
    const double widest = max(largest_product(own, weights), max(least, tiny<double>));
    return Column::from_entries([&](int i) {
      return max(own[i], share * (seen[i] > tiny<double> ? min(widest / weights[i], seen[i]) : widest / weights[i]));
    });
  }

  static SKEWFLOW_KERNEL double largest_product(const Column& a, const Column& b) {
    return max_over<N>(0.0, [&](int i) { return abs(a[i] * b[i]); });
  }
};

/// The largest entry of a, each against its length. NaN if one is.
template <int N>
SKEWFLOW_KERNEL double relative_size(const Vector<double, N>& a, const Vector<double, N>& lengths) {
  double largest = 0;
  for (int i = 0; i < N; ++i) largest = maximum(largest, abs(a[i]) / lengths[i]);
  return largest;
}

/// Keeps the best of the returns to an anchor.
struct Returns {
  /// Of the orbit's extent. From a return this close Newton's method has a fair chance.
  static constexpr double near = 0.25;

  double count;
  double closest;
  double best_time;  ///< 0 until one has been near.
  double best_score;
  SKEWFLOW_FIELDS(count, closest, best_time, best_score)

  SKEWFLOW_KERNEL void start() { *this = {0, infinity<double>(), 0, infinity<double>()}; }

  /// With a guess, the return must come at about that time. Without one a later return must be much closer to win, as
  /// it is where the orbit has doubled its period.
  SKEWFLOW_KERNEL void add(double time, double distance, double guess) {
    ++count;
    closest = min(distance, closest);
    const double score = guess > 0 ? distance + abs(log(time / guess)) : distance * square(count);
    if (!(distance < near && score < (guess > 0 ? min(2 * near, best_score) : best_score))) return;
    best_time = time;
    best_score = score;
  }
};

/// The share of a step at which side(share) passes 0, from `before` < 0 to `after` >= 0, by the Illinois rule. The last
/// call of `side` is for that share.
template <class Side>
SKEWFLOW_KERNEL double crossing_share(double before, double after, Side side) {
  constexpr int rounds = 10;  // They give about as many digits.
  double low = 0;
  double share = 1;
  repeat<rounds, false>([&](int) {
    const double next = after == before ? share : share - after * (share - low) / (after - before);
    const double value = side(next);
    const bool turns = value * after < 0;
    low = turns ? share : low;
    before = turns ? after : 0.5 * before;
    share = next;
    after = value;
  });
  return share;
}

}  // namespace skewflow::kernels
