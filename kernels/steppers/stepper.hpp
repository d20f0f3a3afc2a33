// What steppers have in common.
//
// A system has the types Lane and State, and slope(t, y). The columns of a State are the orbit (if orbit_columns is
// 1), then `tangents` tangent vectors, then any integrals that ride along.
//
// A stepper has
//   order, estimate_order    the second is 0 if it has no error estimate
//   can_fail                 whether an Outcome may hold iterations or a failure
//   Memory                   what it carries from step to step; zero at the start
//   prime(system, t, y, memory)    brings the memory up to date with a y that the stepper did not produce
//   step(system, interval, y, memory) -> Outcome    advances y in place
#pragma once

#include "kernels/algebra/fields.hpp"
#include "kernels/launch.hpp"

namespace skewflow::kernels {

template <class Lane>
struct Interval {
  Wide<Lane> t;
  Lane h;
  Real<Lane> solver_tolerance;

  /// The time at node c.
  SKEWFLOW_KERNEL Wide<Lane> at(double c) const { return c == 0 ? t : t + c * widen(h); }
};

template <class Lane>
struct Outcome {
  Lane error_squared = 0;  ///< In the norm of scaled_error_squared.
  Lane iterations = 0;
  Lane failure = status::ok;
};

struct NoMemory {
  SKEWFLOW_FIELDS()
};

/// The defaults of a stepper without memory or error estimate.
template <class TheSystem>
struct OneStepMethod {
  using System = TheSystem;
  using Memory = NoMemory;
  static constexpr int estimate_order = 0;
  static constexpr bool can_fail = false;

  template <class Time, class AnyMemory>
  static SKEWFLOW_KERNEL void prime(const System& /*system*/, const Time& /*t*/, const typename System::State& /*y*/,
                                    AnyMemory& /*memory*/) {}
};

/// The squared size of an error: the largest entry against 1 + |y|, and each tangent vector against its own length,
/// since only its direction and growth have meaning. NaN if the error or the new state is not finite.
template <class System, class State = typename System::State>
SKEWFLOW_KERNEL typename System::Lane scaled_error_squared(const State& error, const State& before, const State& after) {
  using Lane = typename System::Lane;
  Lane worst = 0;
  Lane zero_unless_infinite = 0;
  repeat<State::columns, State::in_registers>([&](int j) {
    if (j >= System::orbit_columns && j < System::orbit_columns + System::tangents) {
      const Lane length = column_norm_squared(after, j);
      const Lane ratio = column_norm_squared(error, j) * rough_reciprocal(length);
      worst = max(ratio, worst);
      zero_unless_infinite += Lane(0) * (ratio + length);
    } else {
      repeat<State::rows>([&](int i) {
        const Lane scale = 1 + Lane(0.5) * (abs(before(i, j)) + abs(after(i, j)));
        const Lane ratio = error(i, j) * rough_reciprocal(scale);
        worst = max(ratio * ratio, worst);
        zero_unless_infinite += Lane(0) * (ratio + scale);
      });
    }
  });
  return worst + zero_unless_infinite;
}

}  // namespace skewflow::kernels
