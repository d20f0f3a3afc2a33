#include <array>
#include <cmath>

#include "host/families/family.hpp"

namespace skewflow {
namespace {

std::string magnus_objection(const Method& method, const Problem& problem) {
  const Equations& equations = problem.equations;
  if (method.family == Family::cayley && equations.kind == Kind::poisson && method.substep_order() == 2)
    return equations.frozen_matrix.empty() ? "on a Poisson model it needs a quadratic H" : "";
  if (!equations.matrix || equations.matrix->is_linear_equation()) return needs_matrix_model(method, problem);
  return equations.matrix->linear ? "the orthonormal form is not linear in Y"
                                  : "it needs a generator that does not depend on Y";
}

Stepper magnus_stepper(const Method& method, const Problem& problem, SystemWriter& system) {
  if (problem.equations.kind != Kind::poisson) {
    return {.type = instance("steppers/magnus", "Magnus", problem.system, method.substep_order(),
                             method.family == Family::cayley),
            .working_numbers = add_generator(problem, system),
            .evaluations = method.substep_order() / 2};
  }
  const std::string solver = std::array{"broyden", "bfgs", "fixed_point"}.at(
      chosen_solver(method, problem, {"broyden", "bfgs", "fixed-point"}));
  system.add_rhs({});
  system.provide("HasFrozenMatrix");
  system.add_terms("frozen_matrix", problem.equations.frozen_matrix);
  return {.type = instance("steppers/poisson_cayley", "PoissonCayley", problem.system, "CayleySolver::" + solver),
          .iterates = true,
          .working_numbers = 10 * std::pow(problem.equations.dimension(), 2)};
}

}  // namespace

const MethodFamily magnus_family{magnus_objection, magnus_stepper};

}  // namespace skewflow
