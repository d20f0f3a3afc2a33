#pragma once

#include "kernels/steppers/error_norm.hpp"

namespace skewflow::kernels {

/// In an autonomous flow the slope is itself a tangent vector. So a first tangent that is a multiple of the slope stays
/// that multiple, and need not be integrated. This fails near a fixed point, where the slope is mostly the error of the
/// state.
template <class System>
struct FlowDirection {
  using Lane = typename System::Lane;
  using State = typename System::State;
  using Column = typename System::Column;

  Mask<Lane> holds;
  Lane multiple;

  FlowDirection() = default;

  SKEWFLOW_KERNEL FlowDirection(const ErrorNorm<System>& norm, const Interval<Lane>& interval, const State& y,
                                const Column& slope) {
    constexpr double parallel = 1e-11;  // The angle that the rounding of orthonormalisations leaves between the two.
    const auto& weights = norm.system.weights;
    const Lane speed = norm.length_squared([&](int i) { return slope[i]; });
    multiple = sum_over<n>([&](int i) { return (weights[i] * y(i, 1)) * (weights[i] * slope[i]); }) / speed;
    const Lane across = norm.length_squared([&](int i) { return y(i, 1) - multiple * slope[i]; });
    holds = across < Lane(parallel * parallel) * square(multiple) * speed &&
            is_clear(speed, norm.length_squared([&](int i) { return norm.terms[i]; }), interval.tolerance) &&
            interval.absolute_tolerance * Lane(1) == Lane(0);
  }

  /// Whether the slope stands out from its error. Both lengths are squared.
  static SKEWFLOW_KERNEL Mask<Lane> is_clear(const Lane& speed, const Lane& terms, double tolerance) {
    constexpr double over_error = 3e4;  // Its direction is then right to four digits.
    return speed > Lane(square(over_error * tolerance)) * terms + Lane(tiny<Lane>);
  }

  /// Sets the first tangent, from the slope at the end of the step.
  SKEWFLOW_KERNEL void follow(const Column& slope, State& y) const {
    pack(select(holds, multiple * slope, column(y, 1)), y, n);
  }

 private:
  static constexpr int n = State::rows;
};

}  // namespace skewflow::kernels
