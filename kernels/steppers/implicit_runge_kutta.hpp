#pragma once

#include "kernels/algebra/solve.hpp"
#include "kernels/steppers/convergence.hpp"
#include "kernels/steppers/slope_rounding.hpp"
#include "kernels/steppers/stash.hpp"

namespace skewflow::kernels {

enum class StageSolver { fixed_point, newton, fixed_point_then_newton };

/// Any implicit Runge-Kutta method, or a partitioned pair whose second tableau advances the momenta.
/// Tangents are advanced by the derivative of the step itself.
template <HasRightHandSideAlone System, StageSolver Solver, class Tableau, class Second = Tableau>
struct ImplicitRungeKutta : OneStepMethod<System> {
  using Lane = typename System::Lane;
  using State = typename System::State;
  static constexpr int order = Tableau::order;
  static constexpr bool can_fail = true;
  static constexpr bool remembers_tangents = false;
  /// Whether the last step's polynomial gives the start of the iteration. A CUDA thread has no registers for that.
  static constexpr bool extrapolates =
      Tableau::distinct_nodes && Solver != StageSolver::newton && !Coupled<System> && !on_device;

  struct Memory {
    Vector<Lane, State::rows> dropped;                                     ///< By rounding, from the orbit.
    Matrix<Lane, State::rows, extrapolates ? Tableau::stages : 0> slopes;  ///< Of the last step, times its length.
    Lane length;                                                           ///< Or 0 if they are of no use.
    SKEWFLOW_FIELDS(dropped, slopes, length)
  };

  static SKEWFLOW_KERNEL void prime(const System& /*system*/, const Wide<Lane>& /*t*/, const State& /*y*/,
                                    Memory& memory) {
    memory.length = 0;
  }

  static SKEWFLOW_KERNEL Outcome<Lane> step(const System& system, const Interval<Lane>& interval, State& y,
                                            Memory& memory) {
    if constexpr (Tableau::stages >= 4 && !on_device) {
      return outlined_step(system, interval, y, memory);
    } else {
      return inlined_step(system, interval, y, memory);
    }
  }

 private:
  /// A step of many stages is long to compile, and the search for its length would compile it once more.
  static SKEWFLOW_OUTLINED Outcome<Lane> outlined_step(const System& system, const Interval<Lane>& interval, State& y,
                                                       Memory& memory) {
    return inlined_step(system, interval, y, memory);
  }

  static SKEWFLOW_KERNEL Outcome<Lane> inlined_step(const System& system, const Interval<Lane>& interval, State& y,
                                                    Memory& memory) {
    const State room = room_for_noise(system, interval, y);
    if constexpr (Coupled<System>) {
      Slopes<State> k = Slopes<State>::zero();
      const auto slope = [&](int i, const State& stage) {
        return system.coupled_rhs(interval.at(Tableau::c(i)), stage);
      };
      const Outcome<Lane> outcome = fixed_point(interval, y, room, k, slope);
      y = y + increment(stages, k);
      return outcome;
    } else {
      const Column start = column(y, 0);
      Linearizations at_stage;
      Slopes<Column> k = first_guess(interval.h, memory);
      Outcome<Lane> outcome{.failure = status::not_converged};
      if constexpr (Solver != StageSolver::newton) {
        outcome = fixed_point(interval, start, column(room, 0), k, [&](int i, const Column& stage) {
          return system.rhs_alone(interval.at(Tableau::c(i)), stage);
        });
      }
      if constexpr (extrapolates) {
        repeat<stages>([&](int i) { pack(k.of[i], memory.slopes, i * n); });
        memory.length = select(outcome.failure > Lane(status::ok), Lane(0), interval.h);
      }
      if constexpr ((System::tangents > 0 || System::has_divergence) && Solver != StageSolver::newton) {
        evaluate(system, interval, start, k, at_stage);
        outcome.volume = volume(system, interval, at_stage);
      }
      State next = y;
      repeat<Solver == StageSolver::newton ? 0 : System::tangents, on_device && State::size <= 20>([&](int j) {
        Slopes<Column> dk = Slopes<Column>::zero();
        const Column v = column(y, j + 1);
        const auto slope = [&](int i, const Column& stage) { return system.jvp(at_stage[i], stage); };
        // A round is cheap beside the test of it.
        outcome.failure = max(fixed_point<2>(interval, v, column(room, j + 1), dk, slope).failure, outcome.failure);
        pack(v + increment(stages, dk), next, (j + 1) * n);
      });
      pack(increment(stages, k), next);

      if constexpr (Solver != StageSolver::fixed_point) {
        const Mask<Lane> open = outcome.failure > Lane(status::ok);
        if (any(open)) {
          const Solution solution = newton(system, interval, y, column(room, 0), open);
          next = select(open, solution.next, next);
          outcome.iterations += solution.outcome.iterations;
          outcome.failure = solution.outcome.failure;
          outcome.volume = select(open, solution.outcome.volume, outcome.volume);
        }
      }
      Column orbit = start;
      add_compensated(orbit, column(next, 0) + memory.dropped, memory.dropped);
      y = next;
      pack(orbit, y);
      return outcome;
    }
  }

  static constexpr int stages = Tableau::stages;
  static constexpr int n = State::rows;
  using Column = Vector<Lane, n>;
  using Linearizations = StageLinearizations<System, stages>;

  /// Times h.
  template <class Block>
  struct Slopes {
    Block of[stages];

    static SKEWFLOW_KERNEL Slopes zero() {
      Slopes slopes;
      repeat<stages>([&](int i) { slopes.of[i] = Block::filled(0); });
      return slopes;
    }
  };

  struct Solution {
    State next;  ///< The increment of the orbit, and the new tangents.
    Outcome<Lane> outcome;
  };

  static SKEWFLOW_KERNEL Lane weight(int row, int j, int entry) {
    return Lane(is_coordinate(entry % n) ? Tableau::a(row, j) : Second::a(row, j));
  }

  static SKEWFLOW_KERNEL bool is_coordinate([[maybe_unused]] int i) {
    if constexpr (same_type<Tableau, Second>) {
      return true;
    } else {
      return !System::is_momentum(i);
    }
  }

  static SKEWFLOW_KERNEL Lane volume(const System& system, const Interval<Lane>& interval,
                                     const Linearizations& at_stage) {
    Lane sum = 0;
    if constexpr (System::has_divergence)
      repeat<stages>([&](int i) { sum += Lane(Tableau::a(stages, i)) * system.divergence(at_stage[i])[0]; });
    return interval.h * sum;
  }

  /// The weight of the last step's slope j in its polynomial, at stage i of the next step.
  static constexpr SKEWFLOW_KERNEL double lagrange_weight(int i, int j) {
    double weight = 1;
    for (int m = 0; m < stages; ++m)
      weight *= m == j ? 1 : (1 + Tableau::c(i) - Tableau::c(m)) / (Tableau::c(j) - Tableau::c(m));
    return weight;
  }

  static SKEWFLOW_KERNEL Slopes<Column> first_guess(const Lane& h, const Memory& memory) {
    Slopes<Column> k = Slopes<Column>::zero();
    if constexpr (extrapolates) {
      constexpr double same_length = 0.1;  // The weights are those for two equal steps.
      const Mask<Lane> alike = abs(h - memory.length) < Lane(same_length) * abs(h);
      unroll<stages>([&](auto i) {
        unroll<stages>([&](auto j) {
          constexpr double weight = lagrange_weight(decltype(i)::value, decltype(j)::value);
          k.of[i] = k.of[i] + Lane(weight) * column(memory.slopes, j);
        });
        k.of[i] = select(alike, k.of[i], Column::filled(0));
      });
    }
    return k;
  }

  /// For each entry, the size of what is added up in it. Rounding may move it by a few epsilons of that.
  static SKEWFLOW_KERNEL State room_for_noise(const System& system, const Interval<Lane>& interval, const State& y) {
    State room = State::filled(1);
    const Column orbit = column(y, 0);
    const Column terms = SlopeRounding<System>::of(system, interval, orbit, system.rounding(interval.t, orbit));
    repeat<n>([&](int i) { room[i] = abs(interval.h) * terms[i]; });
    repeat_rarely<System::tangents>([&](int k) {
      Lane length = 0;
      repeat<n>([&](int i) { length = max(abs(system.weights[i] * y(i, k + 1)), length); });
      repeat<n>([&](int i) { room(i, k + 1) = length * rough_reciprocal(system.weights[i]); });
    });
    return room;
  }

  /// From the start to stage `row`; after the last stage, to the end of the step.
  template <class Block>
  static SKEWFLOW_KERNEL Block increment(int row, const Slopes<Block>& k) {
    return Block::from_entries([&](int e) {
      return sum_of_products<stages>([&](int j) { return weight(row, j, e); }, [&](int j) { return k.of[j][e]; });
    });
  }

  /// Replaces k by `next` in the lanes that still iterate, and judges the change.
  template <class Block>
  static SKEWFLOW_KERNEL void update(Slopes<Block>& k, const Slopes<Block>& next, const Block& start, const Block& room,
                                     Convergence<Lane>& convergence) {
    const Mask<Lane> active = convergence.active();
    Lane entrywise = 0;
    Lane against_room = 0;
    Lane largest_change = 0;
    Lane largest_size = tiny<Lane> * tiny<Lane>;
    Lane zero_unless_infinite = 0;
    repeat<Block::size, Block::size * stages <= register_entries>([&](int e) {
      Lane change = 0;
      Lane size = abs(start[e]) + Lane(tiny<Lane> * tiny<Lane>);
      repeat<stages>([&](int i) {
        change += abs(next.of[i][e] - k.of[i][e]);
        size += abs(next.of[i][e]);
        k.of[i][e] = select(active, next.of[i][e], k.of[i][e]);
      });
      entrywise = max(change * rough_reciprocal(size), entrywise);
      against_room = max(change * rough_reciprocal(size + room[e]), against_room);
      largest_change = max(change, largest_change);
      largest_size = max(size, largest_size);
      zero_unless_infinite += Lane(0) * size;
    });
    if (may_be_chain(n, convergence.rounds())) against_room = min(largest_change / largest_size, against_room);
    convergence.observe(entrywise, against_room + zero_unless_infinite);
  }

  /// With a test after each `Rounds` rounds.
  template <int Rounds = 1, class Block, class Slope>
  static SKEWFLOW_KERNEL Outcome<Lane> fixed_point(const Interval<Lane>& interval, const Block& start,
                                                   const Block& room, Slopes<Block>& k, Slope slope) {
    constexpr int before_newton = 40;  // An iteration that is slower than this costs more than Newton's method.
    Convergence<Lane> convergence(interval.solver_tolerance,
                                  Solver == StageSolver::fixed_point ? most_iterations : before_newton);
    do {
      Slopes<Block> next;
      repeat<Rounds, false>([&](int round) {
        if (round > 0) repeat<stages>([&](int i) { k.of[i] = select(convergence.active(), next.of[i], k.of[i]); });
        repeat<stages>([&](int i) { next.of[i] = interval.h * slope(i, start + increment(i, k)); });
      });
      update(k, next, start, room, convergence);
    } while (convergence.goes_on());
    return convergence.outcome();
  }

  static SKEWFLOW_KERNEL Slopes<Column> evaluate(const System& system, const Interval<Lane>& interval,
                                                 const Column& start, const Slopes<Column>& k,
                                                 Linearizations& at_stage) {
    Slopes<Column> slopes;
    repeat<stages>([&](int i) {
      slopes.of[i] = interval.h * at_stage.fill(i, [&](auto& shared) {
        return system.rhs(interval.at(Tableau::c(i)), start + increment(i, k), shared);
      });
    });
    return slopes;
  }

  /// With the exact Jacobian at each stage. The tangents are further right-hand sides of the same equations.
  static SKEWFLOW_OUTLINED Solution newton(const System& system, const Interval<Lane>& interval, const State& y,
                                           const Column& room, const Mask<Lane>& open) {
    const Column start = column(y, 0);
    Slopes<Column> k = Slopes<Column>::zero();
    Solution solution{y, {}};
    constexpr int most_rounds = 30;  // It converges in a few once it is near, and otherwise wanders.
    Convergence<Lane> convergence(interval.solver_tolerance, most_rounds);
    convergence.skip(!open);
    Lane growth = 0;
    do {
      Linearizations at_stage;
      Slopes<Column> next = evaluate(system, interval, start, k, at_stage);
      growth = select(convergence.active(), volume(system, interval, at_stage), growth);
      LinearSystem<Lane, stages * n, State::columns> equations;
      repeat<stages, false>([&](int i) {
        // Each equation is relative to its variable. Pivots chosen by the units would put the rounding of large
        // variables into small ones, which then never settle.
        const Column scale = Column::from_entries([&](int e) {
          return rough_reciprocal(abs(start[e]) + abs(next.of[i][e]) + finite_or_zero(room[e]) + Lane(tiny<Lane>));
        });
        repeat<n, false>([&](int e) { equations.b(i * n + e, 0) = scale[e] * (next.of[i][e] - k.of[i][e]); });
        // The columns of the Jacobian, then its products with the tangents.
        repeat<n + System::tangents, false>([&](int c) {
          const Column v =
              c < n ? Column::from_entries([&](int e) { return Lane(e == c ? 1 : 0); }) : column(y, c - n + 1);
          const Column image = interval.h * system.jvp(at_stage[i], v);
          repeat<n, false>([&](int e) {
            if (c >= n) equations.b(i * n + e, c - n + 1) = scale[e] * image[e];
            for (int j = 0; c < n && j < stages; ++j)
              equations.a(i * n + e, j * n + c) = scale[e] * ((i == j ? v[e] : Lane(0)) - weight(i, j, c) * image[e]);
          });
        });
      });
      solve_with_pivoting(equations);

      const auto solved = [&](int c) {
        Slopes<Column> slopes;
        repeat<stages>([&](int i) { slopes.of[i] = unpack<Lane, n, 1>(equations.b, (c * stages + i) * n); });
        return slopes;
      };
      repeat<System::tangents, false>([&](int j) {
        const Column moved = column(y, j + 1) + increment(stages, solved(j + 1));
        pack(select(convergence.active(), moved, column(solution.next, j + 1)), solution.next, (j + 1) * n);
      });
      next = solved(0);
      repeat<stages>([&](int i) { next.of[i] = k.of[i] + next.of[i]; });
      update(k, next, start, room, convergence);
    } while (convergence.goes_on());
    pack(increment(stages, k), solution.next);
    solution.outcome = convergence.outcome();
    solution.outcome.volume = growth;
    return solution;
  }
};

}  // namespace skewflow::kernels
