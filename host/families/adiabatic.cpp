#include "host/families/family.hpp"

namespace skewflow {
namespace {

Stepper adiabatic_stepper(const Method& method, const Problem& problem, SystemWriter& system) {
  system.add_rhs({});
  Stepper stepper = around_slow_solution(
      instance("oscillatory/adiabatic", "Adiabatic", problem.system, method.family == Family::adiabatic_magnus),
      problem, system);
  stepper.survey = instance("oscillatory/adiabatic_step", "AdiabaticStep", problem.system);
  return stepper;
}

}  // namespace

const MethodFamily adiabatic_family{needs_oscillatory_model, adiabatic_stepper};

}  // namespace skewflow
