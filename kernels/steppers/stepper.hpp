// What steppers have in common.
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
  Lane longest_step = infinity<Lane>();
  Lane share = 1;

  /// Takes in the outcome of a substep.
  SKEWFLOW_KERNEL void include(const Outcome& part) {
    iterations += part.iterations;
    failure = max(part.failure, failure);
    longest_step = min(part.longest_step, longest_step);
  }
};

struct NoMemory {
  SKEWFLOW_FIELDS()
};

/// The defaults of a stepper without memory or error estimate.
template <class TheSystem>
struct OneStepMethod {
  using System = TheSystem;
  using Memory = NoMemory;
  using Polynomial = NoMemory;
  static constexpr int estimate_order = 0;
  static constexpr bool can_fail = false;
  static constexpr bool limits_step = false;
  static constexpr bool sizes_itself = false;
  static constexpr bool dense = false;
  static constexpr bool is_map = false;
  static constexpr bool remembers_tangents = true;

  /// The largest value among the lanes that share a member, so that they all take the same step.
  static SKEWFLOW_KERNEL auto team_max(const typename System::Lane& error) { return error; }

  static SKEWFLOW_KERNEL auto admits(const typename System::State& y) { return finite_entries<System::State::size>(y); }

  template <class Time, class AnyMemory>
  static SKEWFLOW_KERNEL void prime(const System& /*system*/, const Time& /*t*/, const typename System::State& /*y*/,
                                    AnyMemory& /*memory*/) {}
};

/// A system whose tangents act on each other. It has slope(t, state), and may carry further columns.
template <class System>
concept Coupled = requires {
  &System::slope;
};

/// The columns of a system's State are the orbit, then `tangents` tangent vectors.
template <class T>
concept SystemType = AnyLane<typename T::Lane> && requires {
  int{T::tangents};
  bool{T::may_pulse};  // Whether the slope may change suddenly with t.
} &&(Coupled<T> ||
     requires(const T system, const typename T::State y, Wide<typename T::Lane> t, typename T::Linearization shared) {
       system.orbit(t, column(y, 0), shared);  // The slope of the orbit. It fills in what the tangents share.
       system.tangent(shared, column(y, 0));   // The slope of one tangent vector.
     });

template <class T, class System = typename T::System, class Lane = typename System::Lane>
concept StepperType = SystemType<System> &&
    requires(const System system, typename System::State y, Interval<Lane> interval, typename T::Memory memory) {
  requires T::is_map || T::order >
  0;
  int{T::estimate_order};       // 0 if it has no error estimate.
  bool{T::can_fail};            // Whether an Outcome may hold iterations or a failure.
  bool{T::limits_step};         // Whether an Outcome may hold a longest step.
  bool{T::sizes_itself};        // Whether it may take only a share of the step.
  bool{T::dense};               // Whether `step` can also fill in a Polynomial, whose after(time) is the orbit.
  bool{T::is_map};              // Whether a step is one iteration.
  bool{T::remembers_tangents};  // Whether its memory, which is zero at the start, depends on them.
  T::admits(y);                 // Whether it can start from y.
  T::prime(system, interval.t, y, memory);              // Updates the memory for a y that the stepper did not produce.
  Outcome<Lane>{T::step(system, interval, y, memory)};  // Advances y in place.
};

template <class System, class State = typename System::State>
SKEWFLOW_KERNEL State slope_of(const System& system, const Wide<typename System::Lane>& t, const State& y) {
  if constexpr (Coupled<System>) {
    return system.slope(t, y);
  } else {
    typename System::Linearization linearization;
    State slope;
    pack(system.orbit(t, column(y, 0), linearization), slope);
    repeat<State::columns - 1, State::in_registers>(
        [&](int k) { pack(system.tangent(linearization, column(y, k + 1)), slope, (k + 1) * State::rows); });
    return slope;
  }
}

/// Adds `change` to y, and leaves in `dropped` what rounding took from it, for the next change to bring back.
template <class Block>
SKEWFLOW_KERNEL void add_compensated(Block& y, const Block& change, Block& dropped) {
  const Block sum = y + change;
  dropped = (y - sum) + change;
  y = sum;
}

/// Into the range of rough_pow. NaN becomes large.
template <class Lane>
SKEWFLOW_KERNEL Lane clamped(const Lane& x) {
  return max(min(x, Lane(1e30)), Lane(1e-30));
}

// Errors are NaN if they or the new state are not finite.

/// Of column j, against its own length: only a tangent vector's direction and growth have meaning.
template <class Lane, int N, int P>
SKEWFLOW_KERNEL Lane tangent_error_squared(const Matrix<Lane, N, P>& error, const Matrix<Lane, N, P>& after, int j) {
  const Lane length = column_norm_squared(after, j);
  return column_norm_squared(error, j) * rough_reciprocal(length) + Lane(0) * length;
}

/// Of the leading columns of a state. Entries other than the tangents' count against 1 + |y|, and the worst decides.
template <class System, class Lane, int N, int P>
SKEWFLOW_KERNEL Lane scaled_error_squared(const Matrix<Lane, N, P>& error, const Matrix<Lane, N, P>& before,
                                          const Matrix<Lane, N, P>& after) {
  Lane worst = 0;
  Lane zero_unless_infinite = 0;
  repeat<P, on_device && Matrix<Lane, N, P>::in_registers>([&](int j) {
    if (j > 0 && j <= System::tangents) {
      const Lane ratio = tangent_error_squared(error, after, j);
      worst = max(ratio, worst);
      zero_unless_infinite += Lane(0) * ratio;
      return;
    }
    repeat<N, N <= (on_device ? register_entries : 8)>([&](int i) {
      const Lane scale = 1 + Lane(0.5) * (abs(before(i, j)) + abs(after(i, j)));
      const Lane ratio = error(i, j) * rough_reciprocal(scale);
      worst = max(ratio * ratio, worst);
      zero_unless_infinite += Lane(0) * (ratio + scale);
    });
  });
  return worst + zero_unless_infinite;
}

}  // namespace skewflow::kernels
