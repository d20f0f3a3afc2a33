// Brownian motions as functions of the time, on a binary tree of cells. Halving a cell refines the same path (Foster,
// Lyons and Oberhauser, "An optimal polynomial approximation of Brownian motion").
#pragma once

#include "kernels/inputs/draws.hpp"
#include "kernels/steppers/stepper.hpp"

namespace skewflow::kernels {

/// The greatest power of two that is not above x, which is positive.
template <class Number>
SKEWFLOW_KERNEL Number power_of_two_below(const Number& x) {
  return from_bits([](auto bits) { return bits >> 52 << 52; }, x);
}

/// The cells [0, 1), [1, 2), [2, 4), ... are drawn, and all others come from halving or joining those. So a path does
/// not depend on the length of the run. A walk from cell to cell halves one for each that it visits, on average.
template <class System>
struct BrownianPath {
  using Lane = typename System::Lane;
  using Time = Wide<Lane>;
  static constexpr int noises = System::noises;

  /// Its increment W and its space-time Levy area H, each divided by its deviation.
  struct Cell {
    Time length;  ///< 0 for none.
    Vector<Time, noises> increment;
    Vector<Time, noises> area;
    SKEWFLOW_FIELDS(length, increment, area)
  };

  /// The right halves that have been set aside, the next one first. When they run out, the walk descends from a root.
  template <int Count>
  struct Waiting {
    Cell next;
    Either<(Count > 1), Waiting<Count - 1>, NoMemory> rest;
    SKEWFLOW_FIELDS(next, rest)

    /// Entries move only as far as the next gap, so most calls touch one or two.
    SKEWFLOW_KERNEL void push(const Mask<Lane>& mask, const Cell& cell) {
      if constexpr (Count > 1) {
        if (const Mask<Lane> taken = mask && next.length > Time(0); any(taken)) rest.push(taken, next);
      }
      copy_where(mask, next, cell);
    }
    SKEWFLOW_KERNEL void pop(const Mask<Lane>& mask, Cell& cell) {
      copy_where(mask, cell, next);
      next.length = select(mask, Time(0), next.length);
      if constexpr (Count > 1) {
        if (const Mask<Lane> gap = mask && cell.length == Time(0); any(gap)) rest.pop(gap, cell);
      }
    }
  };

  Time sample;
  Time begin;
  Cell cell;
  Waiting<10> waiting;  ///< With ten, descents add about a hundredth to the halvings.
  SKEWFLOW_FIELDS(sample, begin, cell, waiting)

  SKEWFLOW_KERNEL Time end() const { return begin + cell.length; }

  /// The first cell is [0, length), or [0, 1) if that is longer.
  SKEWFLOW_ROUTINE void start(const System& system, const Time& own_sample, const Time& length) {
    clear(*this);
    sample = own_sample;
    cell = root(system, Time(0), Time(1));
    for (Mask<Lane> open = cell.length < length; any(open); open = cell.length < length) {
      const Cell right = root(system, cell.length, cell.length);
      Cell whole{2 * cell.length, {}, {}};
      each_noise([&](int k) {
        whole.increment[k] = root_half * (cell.increment[k] + right.increment[k]);
        whole.area[k] =
            0.5 * root_half * (cell.area[k] + right.area[k] + root_three * (cell.increment[k] - right.increment[k]));
      });
      copy_where(open, cell, whole);
    }
  }

  SKEWFLOW_KERNEL void move_on(const System& system, const Mask<Lane>& mask) {
    begin = select(mask, end(), begin);
    waiting.pop(mask, cell);
    if (any(cell.length == Time(0))) [[unlikely]]
      descend(system, cell.length == Time(0));
  }

  /// Halves the cell until it is no longer than wanted, keeping to the place given.
  SKEWFLOW_KERNEL void narrow(const System& system, const Mask<Lane>& mask, const Time& place, const Time& wanted) {
    for (Mask<Lane> open = mask && cell.length > wanted; any(open); open = open && cell.length > wanted) {
      Cell left{0.5 * cell.length, {}, {}};
      Cell right{left.length, {}, {}};
      const Time middle = begin + left.length;
      each_noise([&](int k) {
        const auto [z, n] = normal_pair(random_bits(system.tables, System::first_key + k, sample, middle));
        const Time mean = root_half * cell.increment[k];
        const Time tilt = 0.5 * root_half * (root_three * cell.area[k] + z);
        const Time area = 0.5 * root_half * (cell.area[k] - root_three * z);
        left.increment[k] = mean + tilt;
        right.increment[k] = mean - tilt;
        left.area[k] = area + root_half * n;
        right.area[k] = area - root_half * n;
      });
      const Mask<Lane> passed = open && place >= middle;
      waiting.push(open && !passed, right);
      copy_where(passed, left, right);
      copy_where(open, cell, left);
      begin = select(passed, middle, begin);
    }
  }

 private:
  static constexpr double root_half = 0.7071067811865476;
  static constexpr double root_three = 1.7320508075688772;

  template <class Body>
  static SKEWFLOW_KERNEL void each_noise(Body body) {
    repeat<noises, noises <= 4>(body);
  }

  static SKEWFLOW_KERNEL void copy_where(const Mask<Lane>& mask, Cell& to, const Cell& from) {
    to.length = select(mask, from.length, to.length);
    each_noise([&](int k) {
      to.increment[k] = select(mask, from.increment[k], to.increment[k]);
      to.area[k] = select(mask, from.area[k], to.area[k]);
    });
  }

  /// The counter of a halving is the cell's middle, and that of a root is minus its end.
  SKEWFLOW_KERNEL Cell root(const System& system, const Time& from, const Time& length) const {
    Cell drawn{length, {}, {}};
    each_noise([&](int k) {
      const auto pair = normal_pair(random_bits(system.tables, System::first_key + k, sample, -(from + length)));
      drawn.increment[k] = pair.first;
      drawn.area[k] = pair.second;
    });
    return drawn;
  }

  /// To the longest cell that starts at `begin`.
  SKEWFLOW_ROUTINE void descend(const System& system, const Mask<Lane> mask) {
    const Time place = begin;
    const Time from = select(place < Time(1), Time(0), power_of_two_below(place));
    copy_where(mask, cell, root(system, from, max(from, Time(1))));
    begin = select(mask, from, begin);
    for (Mask<Lane> open = begin < place; any(open); open = begin < place)
      narrow(system, open, place, 0.5 * cell.length);
  }
};

}  // namespace skewflow::kernels
