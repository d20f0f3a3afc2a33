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
  using Memory = Either<Tableau::reuses_last, State, NoMemory>;

  static SKEWFLOW_KERNEL void prime(const System& system, const Wide<Lane>& t, const State& y, Memory& slope) {
    if constexpr (Tableau::reuses_last) slope = system.slope(t, y);
  }

  static SKEWFLOW_KERNEL Outcome<Lane> step(const System& system, const Interval<Lane>& interval, State& y,
                                            Memory& slope) {
    State k[stages];
    if constexpr (Tableau::reuses_last) {
      k[0] = slope;
    } else {
      k[0] = system.slope(interval.at(Tableau::c(0)), y);
    }
    State next;
    unroll<stages - 1>([&](auto previous) {
      constexpr int i = decltype(previous)::value + 1;
      combine<i>(y, interval.h, k, next);
      k[i] = system.slope(interval.at(Tableau::c(i)), next);
    });
    if constexpr (Tableau::reuses_last) {
      slope = k[stages - 1];
    } else {
      combine<stages>(y, interval.h, k, next);
    }

    Outcome<Lane> outcome;
    if constexpr (Tableau::estimates > 0) outcome.error_squared = estimate<stages + 1>(y, next, interval.h, k);
    if constexpr (Tableau::estimates > 1) {
      // Dormand and Prince stretch their fifth-order estimate by its ratio to the third-order one.
      const Lane both = outcome.error_squared + Lane(0.01) * estimate<stages + 2>(y, next, interval.h, k);
      outcome.error_squared *= outcome.error_squared * rough_reciprocal(both + Lane(tiny<Lane> * tiny<Lane>));
    }
    y = next;
    return outcome;
  }

 private:
  static constexpr SKEWFLOW_KERNEL int first_nonzero(int row) {
    int j = 0;
    while (j < stages - 1 && Tableau::a(row, j) == 0) ++j;
    return j;
  }

  /// Entry e of the sum of a(Row, j) k[j], divided by the first coefficient. That saves a product per entry.
  template <int Row, int J = stages - 1>
  static SKEWFLOW_KERNEL Lane weighted(const State* k, int e) {
    constexpr int first = first_nonzero(Row);
    if constexpr (J == first) {
      return k[first][e];
    } else if constexpr (Tableau::a(Row, J) == 0) {
      return weighted<Row, J - 1>(k, e);
    } else {
      constexpr double ratio = Tableau::a(Row, J) / Tableau::a(Row, first);
      return weighted<Row, J - 1>(k, e) + Lane(ratio) * k[J][e];
    }
  }

  template <int Row>
  static SKEWFLOW_KERNEL void combine(const State& y, const Lane& h, const State* k, State& result) {
    constexpr double leading = Tableau::a(Row, first_nonzero(Row));
    const Lane factor = Lane(leading) * h;
    repeat<State::size>([&](int e) { result[e] = leading == 0 ? y[e] : y[e] + factor * weighted<Row>(k, e); });
  }

  template <int Row>
  static SKEWFLOW_KERNEL Lane estimate(const State& y, const State& next, const Lane& h, const State* k) {
    constexpr double leading = Tableau::a(Row, first_nonzero(Row));
    const Lane factor = Lane(leading) * h;
    return scaled_error_squared<System>(State::from_entries([&](int e) { return factor * weighted<Row>(k, e); }), y,
                                        next);
  }
};

}  // namespace skewflow::kernels
