#include "host/families/family.hpp"

namespace skewflow {
namespace {

Stepper rosenbrock_stepper(const Method& method, const Problem& problem, SystemWriter& system) {
  Stepper stepper{
      .type = instance("steppers/rosenbrock", "Rosenbrock", problem.system), .estimates_error = true, .evaluations = 8};
  if (method.family == Family::explicit_or_rosenbrock) {
    const KernelType implicit = stepper.type;
    stepper = explicit_stages(method, problem, system);
    stepper.type = instance("steppers/explicit_or_implicit", "ExplicitOrImplicit", stepper.type, implicit);
  } else {
    system.add_rhs({.stages = 2, .jacobian = true});
  }
  system.add_rounding();
  system.add_curvature();
  const double n = problem.equations.dimension();
  stepper.registers = 1;
  stepper.stashed_numbers =
      std::max(stepper.stashed_numbers, 8 * (system.linearization() + problem.equations.dimension()));
  stepper.working_numbers = n * n + 20 * n + 12.0 * system.operations();
  return stepper;
}

}  // namespace

const MethodFamily rosenbrock_family{no_objection, rosenbrock_stepper};

}  // namespace skewflow
