#pragma once

#include "kernels/steppers/stepper.hpp"

namespace skewflow::kernels {

/// Any explicit Runge-Kutta method.
///
/// The tableau has `stages`, `order`, c(i) and a(i, j). Row `stages` of a holds the weights b; the next `estimates`
/// rows hold those of error estimates. With `reuses_last`, the last stage is the first of the next step.
template <class System, class Tableau>
struct ExplicitRungeKutta : OneStepMethod<System> {
  using Lane = typename System::Lane;
  using State = typename System::State;
  static constexpr int stages = Tableau::stages;
  static constexpr int order = Tableau::order;
  static constexpr int estimate_order = Tableau::estimates > 0 ? order - 1 : 0;
  static constexpr bool reuses_last = Tableau::reuses_last;
  using Memory = Either<reuses_last, State, NoMemory>;

  static SKEWFLOW_KERNEL void prime(const System& system, const Wide<Lane>& t, const State& y, Memory& slope) {
    if constexpr (reuses_last) slope = slope_of(system, t, y);
  }

  static SKEWFLOW_KERNEL Outcome<Lane> step(const System& system, const Interval<Lane>& interval, State& y,
                                            Memory& memory) {
    if constexpr (Coupled<System>) {
      const auto slope = [&](int i, const State& stage) { return system.slope(interval.at(Tableau::c(i)), stage); };
      return {advance_block<State, false>(interval.h, 0, y, memory, slope)};
    } else {
      // The orbit goes through all the stages first, then each tangent does. So the stages of only one column are
      // alive at a time, and fit in registers, or at least in the first cache.
      using Column = typename System::Column;
      typename System::Linearization at_stage[stages];
      Lane error = advance_block<Column, false>(interval.h, 0, y, memory, [&](int i, const Column& stage) {
        return system.orbit(interval.at(Tableau::c(i)), stage, at_stage[i]);
      });
      repeat<System::tangents, State::in_registers && (on_device || stages <= 4)>([&](int k) {
        const auto slope = [&](int i, const Column& stage) { return system.tangent(at_stage[i], stage); };
        error = maximum(error, advance_block<Column, true>(interval.h, k + 1, y, memory, slope));
      });
      return {error};
    }
  }

 private:
  /// Advances the block of y that starts at `column`, and returns its squared error.
  template <class Block, bool IsTangent, class Slope>
  static SKEWFLOW_KERNEL Lane advance_block(const Lane& h, int column, State& y, Memory& memory, Slope slope) {
    const int offset = column * State::rows;
    const Block start = unpack<Lane, Block::rows, Block::columns>(y, offset);
    Block k[stages];
    if constexpr (reuses_last) {
      k[0] = unpack<Lane, Block::rows, Block::columns>(memory, offset);
    } else {
      k[0] = slope(0, start);
    }
    Block next;
    unroll<stages - 1>([&](auto previous) {
      constexpr int i = decltype(previous)::value + 1;
      combine<i, true>(start, h, k, next);
      k[i] = slope(i, next);
    });
    if constexpr (reuses_last) {
      pack(k[stages - 1], memory, offset);
    } else {
      combine<stages, true>(start, h, k, next);
    }
    pack(next, y, offset);

    const auto estimate = [&](auto row) {
      Block error;
      combine<decltype(row)::value, false>(start, h, k, error);
      return IsTangent ? tangent_error_squared(error, next, 0) : scaled_error_squared<System>(error, start, next);
    };
    Lane error = 0;
    if constexpr (Tableau::estimates > 0) error = estimate(Index<stages + 1>{});
    if constexpr (Tableau::estimates > 1) {
      // Dormand and Prince stretch their fifth-order estimate by its ratio to the third-order one.
      const Lane both = error + Lane(0.01) * estimate(Index<stages + 2>{});
      error *= error * rough_reciprocal(both + Lane(tiny<Lane> * tiny<Lane>));
    }
    return error;
  }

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
      sum += Lane(ratio) * slope;
    }
  }

  /// h times the sum of a(Row, j) k[j], added to y if asked.
  template <int Row, bool AddToY, class Block>
  static SKEWFLOW_KERNEL void combine(const Block& y, const Lane& h, const Block* k, Block& result) {
    constexpr double leading = Tableau::a(Row, first_nonzero(Row));
    // Stages that are far too many for a CPU's registers gain nothing from unrolling but compile time.
    constexpr bool unrolled = Block::in_registers && (on_device || stages * sizeof(Block) <= 96 * 64);
    const Lane factor = Lane(leading) * h;
    repeat<Block::size, unrolled>([&](int e) {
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
