#include "host/families/family.hpp"
#include "host/model/derivatives.hpp"

namespace skewflow {
namespace {

Stepper trigonometric_stepper(const Method& method, const Problem& problem, SystemWriter& system) {
  system.add_rhs({});
  if (method.family == Family::oscillatory_magnus) {
    system.provide("HasStiffnessRate");
    system.add_terms("stiffness_rate", time_derivatives(problem.equations.oscillator->stiffness, {}));
    Stepper stepper = around_slow_solution(
        instance("oscillatory/trigonometric", "OscillatoryMagnus", problem.system, method.order), problem, system);
    stepper.evaluations = 1 + method.order / 2;
    return stepper;
  }
  return around_slow_solution(instance("oscillatory/trigonometric", "Gautschi", problem.system), problem, system);
}

}  // namespace

const MethodFamily trigonometric_family{needs_oscillatory_model, trigonometric_stepper};

}  // namespace skewflow
