#pragma once

#include "kernels/control/controller.hpp"

namespace skewflow::kernels {

/// The step that an integrator has just taken, with the states inside it. They come from the stepper's polynomial
/// where it has one that meets the tolerance. Otherwise a part of the step is taken again, which is as accurate as the
/// method, and keeps whatever the method preserves.
template <class Integrator>
class Step {
 public:
  using Stepper = typename Integrator::Stepper;
  SKEWFLOW_TYPES_OF(typename Stepper::System)

  Time began;   ///< The elapsed time.
  Lane length;  ///< 0 where the try was rejected.
  typename Stepper::Polynomial polynomial;

  SKEWFLOW_KERNEL Step(const System& system, const Schedule& schedule, Integrator& integrator)
      : began(integrator.elapsed()),
        system_(system),
        integrator_(integrator),
        unit_(integrator.interval(schedule, began, Lane(1))) {
    if constexpr (Stepper::dense != DenseOutput::always) {
      y_ = integrator.y;
      memory_ = integrator.memory;
    }
  }

  SKEWFLOW_KERNEL Time time_at(const Lane& theta) const { return part(theta).at(1); }

  /// The state after the share `theta` of the step. A member in the mask ends if that cannot be solved for. A
  /// polynomial gives no tangents.
  SKEWFLOW_ROUTINE State at(const Mask<Lane>& mask, const Lane& theta) {
    const Interval<Lane> span = part(select(mask, theta, Lane(0)));
    State y;
    Mask<Lane> repeats = mask;
    if constexpr (Stepper::dense == DenseOutput::checked) repeats = mask && !polynomial.holds(system_, part(Lane(1)));
    if constexpr (Stepper::dense != DenseOutput::none && State::columns == 1) y = polynomial.after(span.h);
    if constexpr (Stepper::dense != DenseOutput::none && State::columns > 1) {
      y = State::filled(0);
      pack(polynomial.after(span.h), y);
    }
    if constexpr (Stepper::dense != DenseOutput::always) {
      if (Stepper::dense == DenseOutput::checked && !any(repeats)) return y;
      State again = y_;
      auto memory = memory_;
      const Lane failure = Stepper::step(system_, span, again, memory).failure;
      integrator_.stop(repeats && failure > Lane(status::ok), failure);
      y = Stepper::dense == DenseOutput::none ? again : select(repeats, again, y);
    }
    return y;
  }

 private:
  SKEWFLOW_KERNEL Interval<Lane> part(const Lane& theta) const { return unit_.part(unit_.t, unit_.h * length * theta); }

  const System& system_;
  Integrator& integrator_;
  Interval<Lane> unit_;  ///< Of the length 1, in the direction of the run.
  State y_;
  typename Stepper::Memory memory_;
};

}  // namespace skewflow::kernels
