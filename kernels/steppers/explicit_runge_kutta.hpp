#pragma once

#include "kernels/steppers/chained_stages.hpp"
#include "kernels/steppers/flow_direction.hpp"
#include "kernels/steppers/stash.hpp"

namespace skewflow::kernels {

/// Any explicit Runge-Kutta method.
///
/// The tableau has `stages`, `order`, c(i) and a(i, j). Row `stages` of a holds the weights b; the next `estimates`
/// rows hold those of error estimates. With `fsal` (first same as last), the last stage is the first of the next step.
template <class System, class Tableau>
struct ExplicitRungeKutta : OneStepMethod<System> {
  using Lane = typename System::Lane;
  using State = typename System::State;
  static constexpr int stages = Tableau::stages;
  static constexpr int order = Tableau::order;
  static constexpr int estimate_order = Tableau::estimates > 0 ? order - 1 : 0;
  static constexpr bool fsal = Tableau::fsal;
  static constexpr bool adds_to_state = true;
  static constexpr bool sums_divergence = System::has_divergence && !System::constant_divergence;

  struct LastStage {
    State slope;
    Vector<Lane, sums_divergence ? 1 : 0> divergence;
    SKEWFLOW_FIELDS(slope, divergence)
  };
  using Memory = Either<fsal, LastStage, NoMemory>;
  static constexpr bool remembers_tangents = fsal;

  static SKEWFLOW_KERNEL void prime(const System& system, const Wide<Lane>& t, const State& y, Memory& memory) {
    if constexpr (fsal) memory.slope = slope_of(system, t, y);
    if constexpr (fsal && sums_divergence) {
      typename System::Linearization linearization;
      system.rhs(t, column(y, 0), linearization);
      memory.divergence = system.divergence(linearization);
    }
  }

  /// The slopes of the orbit's stages go into `kept`, if that is given. Those of a coupled system are whole states.
  template <class... Slope>
  static SKEWFLOW_KERNEL Outcome<Lane> step(const System& system, const Interval<Lane>& interval, State& y,
                                            Memory& memory, Slope*... kept) {
    const Lane& h = interval.h;
    const Either<(Tableau::estimates > 0), ErrorNorm<System>, NoNorm> norm(system, interval, y);
    if constexpr (Coupled<System>) {
      Stages<State> whole(0, y, memory);
      unroll<stages>([&](auto i) {
        whole.take(i, h, [&](const State& stage) { return system.coupled_rhs(interval.at(Tableau::c(i)), stage); });
      });
      (whole.copy_slopes(kept), ...);
      return {whole.template finish<false>(0, h, norm, y, memory)};
    } else {
      using Column = typename System::Column;
      StageLinearizations<System, stages> at_stage;
      const auto orbit_stage = [&](Stages<Column>& orbit, auto i) {
        orbit.take(i, h, [&](const Column& stage) {
          return at_stage.fill(i, [&](auto& shared) { return system.rhs(interval.at(Tableau::c(i)), stage, shared); });
        });
      };
      const auto tangent_stage = [&](Stages<Column>& tangent, auto i) {
        tangent.take(i, h, [&](const Column& stage) { return system.jvp(at_stage[i], stage); });
      };
      Outcome<Lane> outcome;
      if constexpr (side_by_side) {
        Stages<Column> orbit(0, y, memory);
        Stages<Column> tangents[System::tangents];
        repeat<System::tangents>([&](int k) { tangents[k] = {k + 1, y, memory}; });
        unroll<stages>([&](auto i) {
          orbit_stage(orbit, i);
          repeat<System::tangents>([&](int k) { tangent_stage(tangents[k], i); });
        });
        repeat<System::tangents>([&](int k) { tangents[k].template finish<true>(k + 1, h, norm, y, memory); });
        orbit.template finish<false>(0, h, norm, y, memory);
      } else {
        [[maybe_unused]] FlowDirection<System> direction;
        {
          Stages<Column> orbit(0, y, memory);
          unroll<stages>([&](auto i) { orbit_stage(orbit, i); });
          (orbit.copy_slopes(kept), ...);
          if constexpr (follows_flow) direction = {norm, interval, y, orbit.k[0]};
          outcome.error_squared = orbit.template finish<false>(0, h, norm, y, memory);
        }
        repeat<System::tangents, State::in_registers && (on_device || stages <= 4)>([&](int k) {
          if constexpr (HasJvpInto<System>) {
            ChainedStages<System, Tableau>::advance(system, at_stage, h, &y(0, k + 1));
          } else {
            if (follows_flow && k == 0 && all(direction.holds)) return;
            Stages<Column> tangent(k + 1, y, memory);
            unroll<stages>([&](auto i) { tangent_stage(tangent, i); });
            Lane error = tangent.template finish<true>(k + 1, h, norm, y, memory);
            if (follows_flow && k == 0) error = select(direction.holds, Lane(0), error);
            outcome.error_squared = maximum(outcome.error_squared, error);
          }
        });
        if constexpr (follows_flow) {
          direction.follow(orbit_slope(system, interval.at(1), column(y, 0)), y);
          outcome.error_squared += sum_over<State::rows>([&](int i) { return Lane(0) * y(i, 1); });
        }
      }
      if constexpr (sums_divergence) {
        add_volume(system, h, at_stage, memory, outcome);
      } else if constexpr (System::has_divergence) {
        outcome.volume = h * system.divergence(at_stage[0])[0];
      }
      return outcome;
    }
  }

 private:
  /// A few short columns go through the stages together, and fill each other's waits. Otherwise they go one by one, so
  /// that the stages of only one are alive at a time and fit in registers, or at least in the first cache.
  static constexpr bool side_by_side =
      System::tangents > 0 && State::in_registers&& State::size <= 20 && stages <= 4 && Tableau::estimates == 0;
  static constexpr bool follows_flow = System::follows_flow && Tableau::estimates > 0 && !fsal;

  struct NoNorm {
    SKEWFLOW_KERNEL NoNorm(const System& /*system*/, const Interval<Lane>& /*interval*/, const State& /*y*/) {}
  };

  /// The squared error of a block with these stages. `measure` takes the norm of one estimate.
  template <class Block, class Measure>
  static SKEWFLOW_KERNEL Lane estimate(const Lane& h, const Block* k, Measure measure) {
    const auto by_row = [&](auto row) {
      Block error;
      combine<decltype(row)::value, false>(k[0], h, k, &error[0]);
      return measure(error);
    };
    Lane error = 0;
    if constexpr (Tableau::estimates > 0) error = by_row(Index<stages + 1>{});
    if constexpr (Tableau::estimates > 1) {
      // Dormand and Prince stretch their fifth-order estimate by its ratio to the third-order one.
      constexpr double weight_in_dop853 = 0.01;
      const Lane both = error + Lane(weight_in_dop853) * by_row(Index<stages + 2>{});
      error *= error * rough_reciprocal(both + Lane(tiny<Lane> * tiny<Lane>));
    }
    return error;
  }

  static SKEWFLOW_KERNEL void add_volume(const System& system, const Lane& h,
                                         const StageLinearizations<System, stages>& at_stage, Memory& memory,
                                         Outcome<Lane>& outcome) {
    Vector<Lane, 1> k[stages];
    repeat_from<stages, true>(fsal ? 1 : 0, [&](int i) { k[i] = system.divergence(at_stage[i]); });
    if constexpr (fsal) {
      k[0] = memory.divergence;
      memory.divergence = k[stages - 1];
    }
    combine<stages, false>(k[0], h, k, &outcome.volume);
    const auto measure = [&](const Vector<Lane, 1>& error) {
      return ErrorNorm<System>::of_growth(error[0], outcome.volume);
    };
    outcome.error_squared = maximum(outcome.error_squared, estimate(h, k, measure));
  }

  /// One block of columns of the state on its way through a step.
  template <class Block>
  struct Stages {
    Block start;
    Block next;
    Block k[stages];
    Block sum;  ///< Of b(i) k[i] so far, divided by the first weight. Adding as it goes frees the registers of k.

    Stages() = default;
    SKEWFLOW_KERNEL Stages(int column, const State& y, const Memory& memory) {
      replace(start, [&] { return unpack<Lane, Block::rows, Block::columns>(y, column * State::rows); });
      if constexpr (fsal) k[0] = unpack<Lane, Block::rows, Block::columns>(memory.slope, column * State::rows);
    }

    template <int I, class Slope>
    SKEWFLOW_KERNEL void take(Index<I> /*stage*/, const Lane& h, Slope slope) {
      if constexpr (I > 0 || !fsal) replace(k[I], [&] { return slope(I == 0 ? start : next); });
      if constexpr (side_by_side && I == first_nonzero(stages)) sum = k[I];
      if constexpr (side_by_side)
        repeat<Block::size>([&](int e) { add_term<stages, I, first_nonzero(stages)>(k[I][e], sum[e]); });
      if constexpr (I + 1 < stages) combine<I + 1, true>(start, h, k, &next[0]);
    }

    SKEWFLOW_KERNEL void copy_slopes(Block* kept) const {
      repeat<stages>([&](int i) { kept[i] = k[i]; });
    }

    /// Writes the block back, and returns its squared error.
    template <bool IsTangent, class Norm>
    SKEWFLOW_KERNEL Lane finish(int column, const Lane& h, const Norm& norm, State& y, Memory& memory) {
      if constexpr (fsal) {
        pack(k[stages - 1], memory.slope, column * State::rows);
      } else if constexpr (side_by_side) {
        constexpr double leading = Tableau::a(stages, first_nonzero(stages));
        next = start + Lane(leading) * h * sum;
      } else if constexpr (Tableau::estimates == 0) {
        combine<stages, true>(start, h, k, &y[column * State::rows]);
        return 0;
      } else {
        combine<stages, true>(start, h, k, &next[0]);
      }
      pack(next, y, column * State::rows);

      const Lane stretched = estimate(h, k, [&]([[maybe_unused]] const auto& error) {
        if constexpr (same_type<Norm, NoNorm>) {
          return Lane(0);
        } else if constexpr (IsTangent) {
          return norm.of_tangent(error, next, 0);
        } else if constexpr (Block::columns > 1) {
          return norm.of_state(error, start, next);
        } else {
          return norm.of_orbit(error, start, next);
        }
      });
      if constexpr (StartsLate<System> && Tableau::estimates > 1 && !IsTangent) {
        // The stretch suits the variables that are held to the tolerance. One that is allowed the rounding of a late
        // time may be at its limit of stability, where the stretch would hide errors a thousand times that allowance.
        Block fifth;
        combine<stages + 1, false>(k[0], h, k, &fifth[0]);
        return maximum(stretched, norm.of_rounded(fifth, start, next));
      }
      return stretched;
    }
  };

  static constexpr SKEWFLOW_KERNEL int first_nonzero(int row) {
    int j = 0;
    while (j < stages - 1 && Tableau::a(row, j) == 0) ++j;
    return j;
  }

  /// Entry e of the sum of a(Row, j) k[j], divided by the first coefficient. That saves a product per entry.
  template <int Row, class Block, int... J>
  static SKEWFLOW_KERNEL Lane weighted(const Block* k, int e, Indices<J...> /*stages*/) {
    constexpr int first = first_nonzero(Row);
    Lane sum = k[first][e];
    (add_term<Row, J, first>(k[J][e], sum), ...);
    return sum;
  }

  template <int Row, int J, int First>
  static SKEWFLOW_KERNEL void add_term(const Lane& slope, Lane& sum) {
    if constexpr (J > First && Tableau::a(Row, J) != 0) {
      constexpr double ratio = Tableau::a(Row, J) / Tableau::a(Row, First);
      if constexpr (on_device && ratio < 0) {
        // NVRTC would make that a product and a difference.
        sum = fused(Lane(ratio), slope, sum);
      } else {
        sum += Lane(ratio) * slope;
      }
    }
  }

  /// h times the sum of a(Row, j) k[j], added to y if asked.
  template <int Row, bool AddToY, class Block>
  static SKEWFLOW_KERNEL void combine(const Block& y, const Lane& h, const Block* k, Lane* result) {
    constexpr double leading = Tableau::a(Row, first_nonzero(Row));
    // Stages that are far too many for a CPU's registers gain nothing from unrolling but compile time.
    constexpr bool unrolled = Block::in_registers && (on_device || stages * sizeof(Block) <= 96 * 64);
    const Lane factor = Lane(leading) * h;
    spread<Block::size, unrolled>([&](int e) {
      if constexpr (leading == 0) {
        result[e] = y[e];
      } else {
        const Lane change = factor * weighted<Row>(k, e, typename CountTo<stages>::Type{});
        result[e] = AddToY ? y[e] + change : change;
      }
    });
  }
};

}  // namespace skewflow::kernels
