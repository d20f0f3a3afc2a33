#include "host/families/family.hpp"

namespace skewflow {
namespace {

/// The length of the negative axis on which a step does not amplify, to within a twentieth.
double stability_limit(const Tableau& tableau) {
  for (double x = 0.05;; x *= 1.05) {
    Coefficients slopes;
    double result = 1;
    for (int i = 0; i < tableau.stages(); ++i) {
      double stage = 1;
      for (int j = 0; j < i; ++j) stage += tableau.entry(i, j) * slopes[j];
      result += tableau.b[i] * slopes.emplace_back(-x * stage);
    }
    if (!(std::abs(result) <= 1) || x > 1e4) return x;
  }
}

}  // namespace

Stepper explicit_stages(const Method& method, const Problem& problem, SystemWriter& system) {
  system.add_slope({.stages = method.tableau.stages(), .jacobian = method.family == Family::explicit_or_rosenbrock});
  const KernelType tableau = tableau_type("Tableau", method.tableau, method.substep_order(), !problem.options.step);
  return {.type = instance("steppers/explicit_runge_kutta", "ExplicitRungeKutta", problem.system, tableau),
          .estimates_error = !method.tableau.estimates.empty(),
          .stability_limit = stability_limit(method.tableau),
          .stashed_numbers = problem.tangents > 0 ? method.tableau.stages() * system.linearization() : 0,
          .evaluations = method.tableau.stages() - (method.tableau.reuses_last() ? 1 : 0)};
}

const MethodFamily explicit_family{no_objection, explicit_stages};

}  // namespace skewflow
