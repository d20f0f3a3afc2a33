// What steppers have in common.
#pragma once

#include "kernels/algebra/fields.hpp"
#include "kernels/launch.hpp"

namespace skewflow::kernels {

template <class Lane>
struct Interval {
  Wide<Lane> t;
  Lane h;
  Real<Lane> tolerance;
  Real<Lane> absolute_tolerance;
  Real<Lane> solver_tolerance;
  Lane stiff;  ///< 1 where a method that can change should take its implicit step.

  SKEWFLOW_KERNEL Interval part(const Wide<Lane>& from, const Lane& length) const {
    return {from, length, tolerance, absolute_tolerance, solver_tolerance, stiff};
  }

  /// The time at node c.
  SKEWFLOW_KERNEL Wide<Lane> at(double c) const { return c == 0 ? t : t + c * widen(h); }
};

template <class Lane>
struct Outcome {
  Lane error_squared = 0;  ///< In the ErrorNorm.
  Lane iterations = 0;
  Lane failure = status::ok;
  Lane longest_step = infinity<Lane>();
  Lane share = 1;
  Lane volume = 0;  ///< The integral of the divergence, if the system has one.

  /// Takes in the outcome of a substep.
  SKEWFLOW_KERNEL void include(const Outcome& part) {
    iterations += part.iterations;
    volume += part.volume;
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
  T::weights;  // Of the rows of a tangent, in every norm of it.
  // Whether divergence(linearization) is to be integrated, and whether that is fixed between switches.
  bool{T::has_divergence && T::constant_divergence};
  bool{T::follows_flow};  // Whether the first tangent may be the FlowDirection.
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

}  // namespace skewflow::kernels
