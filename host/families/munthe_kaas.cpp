#include "host/families/family.hpp"

namespace skewflow {
namespace {

Stepper munthe_kaas_stepper(const Method& method, const Problem& problem, SystemWriter& system) {
  const bool gauss = method.family == Family::gauss_munthe_kaas;
  const bool iterates = gauss || !method.tableau.is_explicit();
  if (iterates) chosen_solver(method, problem, {"fixed-point"}, " here");
  return {.type = gauss ? instance("steppers/munthe_kaas", "GaussMuntheKaas", problem.system)
                        : instance("steppers/munthe_kaas", "MuntheKaas", problem.system,
                                   tableau_type("Tableau", method.tableau, method.order), iterates),
          .iterates = iterates,
          .working_numbers = add_generator(problem, system) +
                             method.tableau.stages() * 2 * std::pow(problem.equations.matrix->generator.rows, 2),
          .evaluations = gauss ? 2 : method.tableau.stages()};
}

}  // namespace

const MethodFamily munthe_kaas_family{needs_matrix_model, munthe_kaas_stepper};

}  // namespace skewflow
