#include "host/families/family.hpp"

namespace skewflow {
namespace {

std::string adams_objection(const Method& /*method*/, const Problem& problem) {
  return problem.tangents > 0 ? "its history does not survive an orthonormalisation" : "";
}

Stepper adams_stepper(const Method& method, const Problem& problem, SystemWriter& system) {
  system.add_rhs({.stages = method.tableau.stages()});
  const KernelType tableau = tableau_type("Tableau", method.tableau, method.order);
  const KernelType starter = instance("steppers/explicit_runge_kutta", "ExplicitRungeKutta", problem.system, tableau);
  // Its error constants are 2.5 and 42 times those of the methods that start it.
  const int percent = method.order == 2 ? 30 : 15;
  return {.type = instance("steppers/adams_bashforth", "AdamsBashforth", problem.system, tableau),
          .pilot = starter,
          .percent_of_pilot = percent,
          .evaluations = 1};
}

}  // namespace

const MethodFamily adams_bashforth_family{adams_objection, adams_stepper};

}  // namespace skewflow
