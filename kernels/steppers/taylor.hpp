// Jorba and Zou, "A software package for the numerical integration of ODEs by means of high-order Taylor methods".
#pragma once

#include "kernels/lane/team.hpp"
#include "kernels/steppers/flow_direction.hpp"

// For the lambdas of a recurrence. GCC leaves long ones as calls, which keep their sums in memory.
#if defined(__CUDACC__)
#define SKEWFLOW_INLINED
#else
#define SKEWFLOW_INLINED __attribute__((always_inline))
#endif

namespace skewflow::kernels {

/// k, or its reciprocal. A table is quicker than a conversion.
template <class Number, bool Inverse, int... K>
SKEWFLOW_KERNEL Number tabulated(int k, Indices<K...> /*all*/) {
  static constexpr Number table[] = {static_cast<Number>(Inverse && K > 0 ? 1.0 / (K > 0 ? K : 1) : K)...};
  return table[k];
}

inline constexpr int highest_taylor_order = 32;

/// Calls body(j, j as a lane, halves) for 0 < j < k. Half of a sum that is symmetric in j and k - j has each term
/// halves / 2 times. The newest coefficients come last, so that the sums do not wait for them.
template <class Lane, class Body>
SKEWFLOW_KERNEL void for_lower_orders(int k, Body body) {
  const auto whole = [](int j) { return Lane(tabulated<Real<Lane>, false>(j, CountTo<highest_taylor_order>::Type{})); };
  if (k % 2 == 0) body(k / 2, whole(k / 2), Index<1>{});
  for (int j = (k - 1) / 2; j > 0; --j) {
    body(j, whole(j), Index<2>{});
    body(k - j, whole(k - j), Index<0>{});
  }
}

struct TaylorForm {
  /// It takes only so much of a step as is this many thousandths of the radius of convergence. 0 is for whole steps.
  int reach;
  bool in_team;  ///< Whether all lanes must then take the same share.
};

template <HasSeries System, int Order, TaylorForm Form>
struct Taylor : OneStepMethod<System> {
  using Lane = typename System::Lane;
  using State = typename System::State;
  using Column = typename System::Column;
  static constexpr int order = Order;
  static constexpr bool adapts = Form.reach > 0;
  static constexpr int estimate_order = adapts ? Order : 0;
  static constexpr bool sizes_itself = adapts;
  static constexpr DenseOutput dense = adapts ? DenseOutput::always : DenseOutput::none;
  static constexpr bool remembers_tangents = false;
  static_assert(Order <= highest_taylor_order);

  struct Memory {
    Column slope;
    typename System::Values values;
    Column dropped;
    SKEWFLOW_FIELDS(slope, values, dropped)
  };

  /// Of the orbit.
  struct Polynomial {
    Lane series[Order + 1][System::orbit_series];
    Lane h;

    SKEWFLOW_KERNEL Column after(const Lane& time) const {
      const Lane share = time / h;
      Column y = Column::filled(0);
      repeat<Order + 1, false>([&](int k) { repeat<n>([&](int i) { y[i] = y[i] * share + series[Order - k][i]; }); });
      return y;
    }
  };

  static SKEWFLOW_KERNEL void prime(const System& system, const Wide<Lane>& t, const State& y, Memory& memory) {
    memory.slope = system.orbit_values(t, column(y, 0), memory.values);
  }

  static SKEWFLOW_KERNEL Outcome<Lane> step(const System& system, const Interval<Lane>& interval, State& y,
                                            Memory& memory) {
    Polynomial orbit;
    return step(system, interval, y, memory, orbit);
  }

  static SKEWFLOW_KERNEL Outcome<Lane> step(const System& system, const Interval<Lane>& interval, State& y,
                                            Memory& memory, Polynomial& orbit) {
    const Lane h = orbit.h = interval.h;
    TangentSeries tangents[groups > 0 ? groups : 1];
    expand(system, h, y, memory, orbit, tangents);
    const auto of_orbit = [&](int k, int i) -> const Lane& { return orbit.series[k][i]; };
    const Weights weights(system, interval, y, orbit);
    [[maybe_unused]] FlowDirection<System> direction;
    [[maybe_unused]] Lane first[Order + 1][System::tangent_series];
    if constexpr (spared > 0) {
      direction = {weights.norm, interval, y, memory.slope};
      if (!all(direction.holds)) expand_tangents<1>(system, h, y, memory, 0, orbit, first);
    }
    // The greatest measure(j, coefficients) of the tangents that have a series.
    const auto worst_tangent = [&](auto measure) {
      Lane worst = 0;
      repeat<System::tangents - spared, unrolls>([&](int k) {
        worst = maximum(worst, measure(spared + k, [&](int order, int i) -> const Lane& {
                          return tangents[k / width][order][k % width * System::tangent_series + i];
                        }));
      });
      if constexpr (spared > 0) {
        if (all(direction.holds)) return worst;
        const Lane own = measure(0, [&](int order, int i) -> const Lane& { return first[order][i]; });
        worst = maximum(worst, select(direction.holds, Lane(0), own));
      }
      return worst;
    };

    Outcome<Lane> outcome;
    if constexpr (adapts) {
      const auto size_of = [&](int k) {
        return max(worst_tangent(
                       [&](int j, auto series) { return weights.of_tangent(j, [&](int i) { return series(k, i); }); }),
                   weights.of_orbit([&](int i) { return of_orbit(k, i); }));
      };
      // The last term may vanish by chance, so the one before it counts too, as what it would become one order later.
      constexpr double usual_share = 0.5;  // The controller offers twice the last step.
      constexpr double before_last = squared_margin(Order - 1) / (usual_share * usual_share);
      constexpr double last = squared_margin(Order);
      const Lane size = max(Lane(before_last) * size_of(Order - 1), Lane(last) * size_of(Order));
      outcome.share = min(rough_pow(clamped(size), Real<Lane>(-0.5 / Order)), Lane(1));
      if constexpr (Form.in_team) outcome.share = team_least(outcome.share);
    }

    const Lane& share = outcome.share;
    const Wide<Lane> end = interval.t + widen(share * h);
    const Sums moved = sum_up(share, of_orbit);
    if constexpr (System::has_divergence && System::constant_divergence) {
      outcome.volume = orbit.series[1][n] * share;
    } else if constexpr (System::has_divergence) {
      // The series after the variables' is that of the volume.
      repeat<Order, false>([&](int k) { outcome.volume = (outcome.volume + orbit.series[Order - k][n]) * share; });
    }
    Column next = column(y, 0);
    add_compensated(next, moved.change + memory.dropped, memory.dropped);
    pack(next, y);
    memory.slope = system.orbit_values(end, next, memory.values);
    // A series may be small and yet far from converged. Then its slope at the end is not that of the equation.
    Lane miss = weights.norm.of_orbit(h * memory.slope - moved.slope, next - moved.change, next);
    Lane zero_unless_infinite = 0;
    repeat<n>([&](int i) { zero_unless_infinite += Lane(0) * (next[i] + memory.slope[i]); });
    const Lane tangents_miss = worst_tangent([&](int j, auto series) {
      const Sums turned = sum_up(share, series);
      const Column v = column(y, j + 1) + turned.change;
      pack(v, y, (j + 1) * n);
      typename System::TangentValues unused;
      const Column slope = system.tangent_values(memory.values, v, unused);
      return weights.of_tangent(j, [&](int i) { return h * slope[i] - turned.slope[i]; });
    });
    if constexpr (spared > 0) direction.follow(memory.slope, y);
    miss = max(tangents_miss, miss);
    zero_unless_infinite += Lane(0) * tangents_miss;
    if constexpr (adapts) {
      // No step is short enough to remove what rounding does to the tangents' slopes.
      Lane noise = Lane(2 * epsilon<Lane>);
      if constexpr (System::uses_time)
        noise += convert<Lane>(epsilon<double> * abs(end)) * rough_reciprocal(abs(share * h));
      outcome.error_squared =
          max(square(Lane(1.0 / (Order + 1)) * share) * miss - square(noise), Lane(0)) + zero_unless_infinite;
      // The weights count the change over all of h, which is too lenient for a small share of it, and the share
      // itself saturates a little below this.
      constexpr double least_share = 0.25;
      outcome.error_squared = select(share < Lane(least_share), infinity<Lane>(), outcome.error_squared);
    }
    return outcome;
  }

 private:
  static constexpr int n = State::rows;
  /// The divergence may vary while the orbit and the other tangents rest, so its series limits the step too.
  static constexpr bool watches_volume = System::has_divergence && !System::constant_divergence;
  /// The first tangent gets its series apart, and only if it is not the flow's direction.
  static constexpr int spared = System::follows_flow ? 1 : 0;
  /// The tangents that go through the orders at a time. If that is all the others, the orbit goes with them.
  static constexpr int width = System::together && System::tangents > spared ? System::tangents - spared : 1;
  static constexpr int groups = (System::tangents - spared) / width;
  static constexpr bool unrolls = System::together && State::in_registers;
  using TangentSeries = Lane[Order + 1][width * System::tangent_series];

  struct Sums {
    Column change;
    Column slope;  ///< By the share of h.
  };

  /// Squared norms, in which a variable counts against the first terms of its own series, and a tangent against its
  /// length.
  struct Weights {
    ErrorNorm<System> norm;
    Column orbit;
    Vector<Lane, System::tangents> tangent;
    Lane volume;

    SKEWFLOW_KERNEL Weights(const System& system, const Interval<Lane>& interval, const State& y, const Polynomial& p)
        : norm(system, interval, y) {
      repeat<n>([&](int i) {
        orbit[i] = rough_reciprocal(norm.size_of(i, abs(y[i])) + abs(p.series[1][i]) + abs(p.series[2][i]));
      });
      if constexpr (watches_volume) volume = rough_reciprocal(1 + abs(p.series[1][n]) + abs(p.series[2][n]));
      repeat<System::tangents, unrolls>([&](int j) {
        tangent[j] =
            rough_reciprocal(norm.length_squared([&](int i) { return y(i, j + 1); }) + Lane(tiny<Lane> * tiny<Lane>));
      });
    }

    template <class Entry>
    SKEWFLOW_KERNEL Lane of_orbit(Entry entry) const {
      Lane high = square(orbit[0] * entry(0));
      repeat_from<n, Column::in_registers>(1, [&](int i) { high = max(square(orbit[i] * entry(i)), high); });
      if constexpr (watches_volume) high = max(square(volume * entry(n)), high);
      return high;
    }

    template <class Entry>
    SKEWFLOW_KERNEL Lane of_tangent(int j, Entry entry) const {
      return tangent[j] * norm.length_squared(entry);
    }
  };

  /// The step's share of the radius of convergence, to the power -2k.
  static constexpr SKEWFLOW_KERNEL double squared_margin(int k) {
    return k == 0 ? 1 : 1e6 / (Form.reach * Form.reach) * squared_margin(k - 1);
  }

  static SKEWFLOW_KERNEL Real<Lane> inverse(int k) {
    return tabulated<Real<Lane>, true>(k, typename CountTo<Order + 1>::Type{});
  }

  static SKEWFLOW_KERNEL void expand(const System& system, const Lane& h, const State& y, const Memory& memory,
                                     Polynomial& orbit, TangentSeries* tangents) {
    repeat<n>([&](int i) {
      orbit.series[0][i] = y[i];
      orbit.series[1][i] = h * memory.slope[i];
    });
    if constexpr (System::has_divergence) orbit.series[1][n] = h * system.divergence_value(memory.values);
    if constexpr (groups == 1 && System::together) {
      expand_tangents<width, true>(system, h, y, memory, spared, orbit, tangents[0]);
    } else {
      expand_tangents<0, true>(system, h, y, memory, spared, orbit, tangents[0]);
      repeat<groups, false>([&](int group) {
        expand_tangents<width>(system, h, y, memory, spared + group * width, orbit, tangents[group]);
      });
    }
  }

  /// Those from number `first` on. The orbit's higher orders must be known, or else go with them.
  template <int Count, bool WithOrbit = false, class Row>
  static SKEWFLOW_KERNEL void expand_tangents(const System& system, const Lane& h, const State& y, const Memory& memory,
                                              int first, Polynomial& orbit, Row* series) {
    typename System::TangentValues values[Count > 0 ? Count : 1];
    repeat<Count>([&](int q) {
      const Column slope = system.tangent_values(memory.values, column(y, 1 + first + q), values[q]);
      repeat<n>([&](int i) { series[1][q * System::tangent_series + i] = h * slope[i]; });
    });
    repeat<Order - 1, false>([&](int before) {
      const int k = before + 1;
      system.template next_order<WithOrbit, Count>(k, inverse(k), h, Lane(inverse(k + 1)) * h, memory.values, values,
                                                   orbit.series, series);
    });
  }

  /// By Horner's rule.
  template <class Coefficient>
  static SKEWFLOW_KERNEL Sums sum_up(const Lane& share, Coefficient c) {
    Sums sums{Column::from_entries([&](int i) { return c(Order, i); }), Column::filled(0)};
    repeat<Order - 1, System::together && State::size <= 20>([&](int before) {
      repeat<n>([&](int i) {
        sums.slope[i] = before == 0 ? sums.change[i] : sums.slope[i] * share + sums.change[i];
        sums.change[i] = sums.change[i] * share + c(Order - 1 - before, i);
      });
    });
    return {share * sums.change, sums.change + share * sums.slope};
  }
};

}  // namespace skewflow::kernels
