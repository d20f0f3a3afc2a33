// What steppers have in common.
#pragma once

#include "kernels/system.hpp"

namespace skewflow::kernels {

template <class Lane>
struct Interval {
  Wide<Lane> t;
  Lane h;
  Real<Lane> tolerance;
  Real<Lane> absolute_tolerance;
  Real<Lane> solver_tolerance;
  Lane stiff = 0;     ///< 1 where ExplicitOrImplicit should take its implicit step.
  Lane retraced = 0;  ///< How far Retracing should go back first.

  static SKEWFLOW_KERNEL Interval of(const Schedule& schedule, const Wide<Lane>& from, const Lane& length) {
    return {from, length, static_cast<Real<Lane>>(schedule.tolerance),
            static_cast<Real<Lane>>(schedule.absolute_tolerance), static_cast<Real<Lane>>(schedule.solver_tolerance)};
  }

  SKEWFLOW_KERNEL Interval part(const Wide<Lane>& from, const Lane& length) const {
    return {from, length, tolerance, absolute_tolerance, solver_tolerance, stiff, retraced};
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

/// Sets every lane of the objects to zero.
template <class... Objects>
SKEWFLOW_KERNEL void clear(Objects&... objects) {
  (for_each_field(objects, [](auto& field) { field = 0; }), ...);
}

template <class System>
struct Point {
  Wide<typename System::Lane> t;
  typename System::State y;
};

/// Whether `step` can also fill in a Polynomial, whose after(time) is the orbit within the step.
enum class DenseOutput {
  none,
  checked,  ///< It is within the tolerance only in the lanes where holds(system, interval).
  always,   ///< Step control has made sure of it.
};

/// What every stepper has, with the defaults of one without memory or error estimate.
template <class TheSystem>
struct OneStepMethod {
  SKEWFLOW_TYPES_OF(TheSystem)
  using Memory = NoMemory;  ///< What one step leaves for the next.
  using Polynomial = NoMemory;
  static constexpr int estimate_order = 0;     ///< 0 if it has no error estimate.
  static constexpr bool can_fail = false;      ///< Whether an Outcome may hold iterations or a failure.
  static constexpr bool limits_step = false;   ///< Whether an Outcome may hold a longest step.
  static constexpr bool sizes_itself = false;  ///< Whether it may take only a share of the step.
  static constexpr DenseOutput dense = DenseOutput::none;
  static constexpr bool is_map = false;         ///< Whether a step is one iteration.
  static constexpr bool adds_to_state = false;  ///< Whether a state that is not finite stays so in every later step.
  static constexpr bool remembers_tangents = true;  ///< Whether new tangents make its memory wrong.

  /// The largest value among the lanes that share a member, so that they all take the same step.
  static SKEWFLOW_KERNEL Lane team_max(const Lane& error) { return error; }

  /// If its steps make the tangents orthogonal: the worst Stretch::loss_squared of that since they were last replaced.
  static SKEWFLOW_KERNEL Lane tangents_loss(const auto& /*memory*/) { return 1; }

  /// Whether it can start from y.
  static SKEWFLOW_KERNEL Mask<Lane> admits(const State& y) { return finite_entries<State::size>(y); }

  /// Gives the memory its first values.
  static SKEWFLOW_KERNEL void set_up(const System& /*system*/, const Time& /*t*/, const State& /*y*/, auto& memory) {
    clear(memory);
  }

  /// Forgets what a switch or a reset has made wrong.
  static SKEWFLOW_KERNEL void jumped(const System& /*system*/, const Point<System>& /*before*/,
                                     const Point<System>& /*after*/, auto& memory) {
    clear(memory);
  }

  /// Updates the memory for a y that the stepper did not produce: after either of those two, or after new tangents.
  static SKEWFLOW_KERNEL void prime(const System& /*system*/, const Time& /*t*/, const State& /*y*/, auto& /*memory*/) {
  }
};

/// A stepper derives from OneStepMethod, has an order unless it is a map, and advances y in place.
// clang-format off
template <class T, class System = typename T::System>
concept StepperType = HasRightHandSide<System> && (T::is_map || T::order > 0) &&
    requires(const System system, typename System::State y, Interval<typename System::Lane> interval,
             typename T::Memory memory) {
  Outcome<typename System::Lane>{T::step(system, interval, y, memory)};
};
// clang-format on

/// Adds `change` to y, and leaves in `dropped` what rounding took from it, for the next change to bring back.
template <class Block>
SKEWFLOW_KERNEL void add_compensated(Block& y, const Block& change, Block& dropped) {
  const Block sum = y + change;
  dropped = (y - sum) + change;
  y = sum;
}

}  // namespace skewflow::kernels
