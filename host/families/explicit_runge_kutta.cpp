#include "host/families/family.hpp"

namespace skewflow {
namespace {

Stepper explicit_stepper(const Method& method, const Problem& problem, SystemWriter& system) {
  system.add_slope({.stages = method.tableau.stages()});
  const KernelType tableau = tableau_type("Tableau", method.tableau, method.substep_order(), !problem.options.step);
  return {.type = instance("steppers/explicit_runge_kutta", "ExplicitRungeKutta", problem.system, tableau),
          .estimates_error = !method.tableau.estimates.empty()};
}

}  // namespace

const MethodFamily explicit_family{no_objection, explicit_stepper};

}  // namespace skewflow
