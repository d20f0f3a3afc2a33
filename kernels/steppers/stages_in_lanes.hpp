// An implicit Runge-Kutta method of eight stages, for one member at a time. The lanes of a pack hold its stages, so no
// member waits for another's iteration, and one orbit is as fast as each member of an ensemble.
#pragma once

#include "kernels/lane/pack.hpp"
#include "kernels/steppers/convergence.hpp"
#include "kernels/steppers/slope_rounding.hpp"

namespace skewflow::kernels {

template <class Other, template <class> class Generated, class Lane>
Generated<Other> with_lane_type(const Generated<Lane>&);

/// Solves by fixed-point iteration. Tangents are advanced by the derivative of the step itself.
template <HasRightHandSideAlone TheSystem, class Tableau>
struct StagesInLanes : OneStepMethod<TheSystem> {
  SKEWFLOW_TYPES_OF(TheSystem)
  static constexpr int order = Tableau::order;
  static constexpr bool can_fail = true;
  static constexpr bool limits_step = true;
  static constexpr bool remembers_tangents = false;
  static_assert(same_type<Lane, double> && Tableau::stages == 8 && Tableau::distinct_nodes);

  struct Memory {
    Column dropped;                                     ///< By rounding, from the orbit.
    Matrix<Lane, Tableau::stages, State::rows> slopes;  ///< Of the last step, times its length.
    Lane length;                                        ///< Or 0 if they are of no use.
    SKEWFLOW_FIELDS(dropped, slopes, length)
  };

  static SKEWFLOW_KERNEL void prime(const System& /*system*/, const Time& /*t*/, const State& /*y*/, Memory& memory) {
    memory.length = 0;
  }

  static SKEWFLOW_OUTLINED Outcome<Lane> step(const System& system, const Interval<Lane>& interval, State& y,
                                              Memory& memory) {
    AtStages wide;
    repeat<decltype(wide.c)::size>([&](int i) { wide.c[i] = system.c[i]; });
    wide.tables = system.tables;
    const Stages t = interval.t + interval.h * in_lanes(table.nodes);
    const Column start = column(y, 0);

    Slopes k = first_guess(interval.h, memory);
    Outcome<Lane> outcome = solve_orbit(system, wide, interval, t, start, k);
    repeat<n>([&](int e) { store(&memory.slopes(0, e), k[e]); });
    memory.length = outcome.failure > status::ok ? 0 : interval.h;

    if constexpr (System::tangents > 0 || System::has_divergence) {
      typename AtStages::Linearization at;
      wide.rhs(t, arguments(start, k), at);
      if constexpr (System::has_divergence) outcome.volume = interval.h * weighted_sum(wide.divergence(at)[0]);
      repeat<System::tangents / together, false>([&](int group) {
        outcome.failure = max(advance_tangents(system, wide, at, interval, 1 + group * together, y), outcome.failure);
      });
    }
    Column orbit = start;
    add_compensated(orbit, Column::from_entries([&](int e) { return weighted_sum(k[e]); }) + memory.dropped,
                    memory.dropped);
    pack(orbit, y);
    return outcome;
  }

 private:
  static constexpr int stages = Tableau::stages;
  static constexpr int n = State::rows;
  /// Two short tangents fill each other's waits.
  static constexpr int together = System::tangents % 2 == 0 && n <= 6 ? 2 : 1;
  static constexpr bool unrolls = n <= 8;
  using Stages = Lanes<double, stages / simd::lanes<double>>;
  using AtStages = decltype(with_lane_type<Stages>(System{}));
  using Slopes = Vector<Stages, n>;  ///< Times h.

  struct Coefficients {
    double columns[stages][stages];  ///< Of the matrix a.
    double weights[stages];
    double nodes[stages];
    double lagrange_scales[stages];
  };

  alignas(Stages) static constexpr Coefficients table = [] {
    Coefficients all{};
    for (int j = 0; j < stages; ++j) {
      double product = 1;
      for (int i = 0; i < stages; ++i) {
        all.columns[j][i] = Tableau::a(i, j);
        product *= i == j ? 1 : Tableau::c(j) - Tableau::c(i);
      }
      all.weights[j] = Tableau::a(stages, j);
      all.nodes[j] = Tableau::c(j);
      all.lagrange_scales[j] = 1 / product;
    }
    return all;
  }();

  static SKEWFLOW_KERNEL Stages in_lanes(const double* numbers) {
    Stages all;
    load(numbers, all);
    return all;
  }

  static SKEWFLOW_KERNEL double greatest(const Stages& x) { return -least(-x); }

  static SKEWFLOW_KERNEL double weighted_sum(const Stages& k) { return sum_of_lanes(in_lanes(table.weights) * k); }

  static SKEWFLOW_KERNEL Slopes arguments(const Column& start, Slopes k) {
    // Reading a number from memory into all lanes takes no arithmetic unit, as a shuffle would.
    asm("" : "+m"(k));
    Slopes at;
    repeat<n, unrolls>([&](int e) {
      Stages sums[2] = {-0.0, -0.0};
      repeat<stages>([&](int j) { sums[j % 2] += in_lanes(table.columns[j]) * Stages(value_in(k[e], j)); });
      // The start comes last, so that only one sum is rounded at its size.
      at[e] = (sums[0] + sums[1]) + start[e];
    });
    return at;
  }

  /// From the polynomial of the last step.
  static SKEWFLOW_KERNEL Slopes first_guess(double h, const Memory& memory) {
    constexpr double farthest = 2.2;  // Times that step. Beyond it the polynomial is a worse guess than zero.
    Slopes k = Slopes::filled(0);
    const double ratio = h / memory.length;
    if (!(ratio > 0 && ratio < farthest)) return k;
    const Stages place = 1 + ratio * in_lanes(table.nodes);
    Stages weights[stages];
    Stages below = ratio;
    Stages above = 1;
    repeat<stages>([&](int j) {
      weights[j] = table.lagrange_scales[j] * below;
      below *= place - table.nodes[j];
    });
    repeat<stages>([&](int from_top) {
      weights[stages - 1 - from_top] *= above;
      above *= place - table.nodes[stages - 1 - from_top];
    });
    repeat<n, false>([&](int e) { repeat<stages>([&](int j) { k[e] += weights[j] * memory.slopes(j, e); }); });
    return k;
  }

  static SKEWFLOW_KERNEL Outcome<Lane> solve_orbit(const System& system, const AtStages& wide,
                                                   const Interval<Lane>& interval, const Stages& t, const Column& start,
                                                   Slopes& k) {
    constexpr double unsettled = 1e-2;  // After a larger relative change, the sizes of the variables may be others.
    Convergence<Lane> convergence(interval.solver_tolerance, most_iterations);
    Column scale;
    double change = 1;
    double two_before = infinity<Lane>();
    do {
      const Slopes next = Stages(interval.h) * wide.rhs_alone(t, arguments(start, k));
      if (change > unsettled) {
        repeat<n, unrolls>(
            [&](int e) { scale[e] = 1 / (abs(start[e]) + greatest(abs(next[e])) + tiny<Lane> * tiny<Lane>); });
      }
      Stages worst = 0;
      Stages zero_unless_infinite = 0;
      const Slopes moved = next - k;
      repeat<n, unrolls>([&](int e) {
        worst = max(abs(moved[e]) * scale[e], worst);
        zero_unless_infinite += 0 * moved[e];
      });
      k = next;
      const double before = change;
      change = all(zero_unless_infinite == 0) ? greatest(worst) : not_a_number<Lane>();
      double overall = change;
      if (change >= two_before || convergence.rounds() >= usual_rounds) [[unlikely]]
        overall = against_rounding(system, interval, start, Column(scale), Slopes(moved), convergence.rounds());
      two_before = convergence.rounds() > 0 ? before : two_before;
      convergence.observe(change, overall);
    } while (convergence.goes_on());
    Outcome<Lane> outcome = convergence.outcome();
    // The accuracy would often allow a step at which the iteration crawls or fails. Each round shrinks the change by a
    // factor that is proportional to the step, and all together by about this much.
    constexpr double whole_fall = 1e14;
    constexpr double slowest_factor = 0.35;
    constexpr int quick_rounds = 12;
    if (convergence.rounds() > quick_rounds && outcome.failure == status::ok)
      outcome.longest_step = abs(interval.h) * slowest_factor * rough_pow(whole_fall, 1.0 / convergence.rounds());
    return outcome;
  }

  /// The largest change, relative to the terms that make a variable up. It is needed only where the iteration stalls.
  static SKEWFLOW_OUTLINED double against_rounding(const System& system, const Interval<Lane>& interval,
                                                   const Column& y, const Column& scale, const Slopes& moved,
                                                   int rounds) {
    const Column terms = SlopeRounding<System>::of(system, interval, y, system.rounding(interval.t, y));
    double worst = 0;
    double largest_change = 0;
    double largest_size = 0;
    repeat<n, false>([&](int e) {
      const double change = greatest(abs(moved[e]));
      worst = maximum(worst, change / (1 / scale[e] + abs(interval.h) * terms[e]));
      largest_change = max(change, largest_change);
      largest_size = max(1 / scale[e], largest_size);
    });
    return may_be_chain(n, rounds) ? min(largest_change / largest_size, worst) : worst;
  }

  /// Returns the status. No error of a tangent feeds back into the energy, so they need not converge to rounding.
  static SKEWFLOW_KERNEL double advance_tangents(const System& system, const AtStages& wide,
                                                 const typename AtStages::Linearization& at,
                                                 const Interval<Lane>& interval, int first, State& y) {
    constexpr double share_of_tolerance = 1e-3;
    Convergence<Lane> convergence(max(share_of_tolerance * interval.tolerance, interval.solver_tolerance),
                                  most_iterations);
    Column start[together];
    Column scale[together];
    Slopes k[together];
    repeat<together>([&](int c) {
      start[c] = column(y, first + c);
      const double length = max_over<n>(tiny<Lane>, [&](int e) { return abs(system.weights[e] * start[c][e]); });
      scale[c] = (1 / length) * system.weights;
      k[c] = Stages(interval.h) * wide.jvp(at, Slopes::from_entries([&](int e) { return Stages(start[c][e]); }));
    });
    do {
      Slopes before[together];
      // A round is cheap beside the test of it.
      repeat<2, false>([&](int) {
        repeat<together>([&](int c) {
          before[c] = k[c];
          k[c] = Stages(interval.h) * wide.jvp(at, arguments(start[c], k[c]));
        });
      });
      Stages squares = 0;
      repeat<together>([&](int c) {
        repeat<n, unrolls>([&](int e) { squares += square((k[c][e] - before[c][e]) * scale[c][e]); });
      });
      const double change = all(is_finite(squares)) ? sqrt(greatest(squares)) : not_a_number<Lane>();
      convergence.observe(change, change);
    } while (convergence.goes_on());
    repeat<together>([&](int c) { repeat<n, unrolls>([&](int e) { y(e, first + c) += weighted_sum(k[c][e]); }); });
    return convergence.outcome().failure;
  }
};

}  // namespace skewflow::kernels
