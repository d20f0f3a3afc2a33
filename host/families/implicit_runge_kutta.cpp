#include <algorithm>

#include "host/families/family.hpp"
#include "host/methods/method.hpp"

namespace skewflow {
namespace {

constexpr int usual_rounds = 10;
constexpr int stages_of_a_pack = 8;

std::string stage_solver(const Method& method, const Problem& problem) {
  if (problem.continuous_frame) chosen_solver(method, problem, {"fixed-point"}, " here");
  if (problem.continuous_frame || !problem.options.solver.empty())
    return chosen_solver(method, problem, {"fixed-point", "newton"}) == 0 ? "fixed_point" : "newton";
  // Newton's matrix is dense. Those who choose a method that damps have a stiff problem, and so put up with a large
  // one. For the others it only rescues a step, and must be cheap to compile.
  constexpr int most_unknowns_if_stiff = 512;
  constexpr int most_unknowns_as_rescue = 48;
  const int unknowns = method.tableau.stages() * problem.equations.dimension();
  if (!is_symplectic(method)) return unknowns <= most_unknowns_if_stiff ? "newton" : "fixed_point";
  // That matrix would give every CUDA thread a stack.
  if (problem.target == Target::gpu && problem.has_default_method() && problem.hands_on_unsolved) return "fixed_point";
  return unknowns <= most_unknowns_as_rescue ? "fixed_point_then_newton" : "fixed_point";
}

Stepper stages_in_lanes(const Method& method, const Problem& problem, SystemWriter& system) {
  // The stages share one copy of each function.
  system.add_rhs({.stages = method.tableau.stages(), .tangent_rounds = usual_rounds, .copies = 1});
  system.add_rhs_alone();
  system.add_rounding();
  return {.type = instance("steppers/stages_in_lanes", "StagesInLanes", problem.system,
                           tableau_type("Tableau", method.tableau, method.substep_order())),
          .iterates = true,
          .registers = 0,
          .working_numbers = 4.0 * (system.emitter.constant_count() + system.linearization())};
}

Stepper implicit_stepper(const Method& method, const Problem& problem, SystemWriter& system) {
  if (method.tableau.stages() == stages_of_a_pack && is_like_gauss(method) && lanes_can_hold_stages(problem))
    return stages_in_lanes(method, problem, system);
  const auto& matrix = problem.equations.matrix;
  if (!matrix || !is_like_gauss(method) || problem.continuous_frame ||
      (problem.options.solver == "newton" && matrix->form != Form::orthonormal))
    return implicit_stages(method, problem, system);
  chosen_solver(method, problem, {"fixed-point"}, " here");
  return {.type = instance("steppers/unitary_gauss", "UnitaryGauss", problem.system,
                           tableau_type("Tableau", method.tableau, method.substep_order())),
          .iterates = true,
          .working_numbers = add_generator(problem, system, method.tableau.stages()),
          // The equations of a 4 x 4 matrix leave no registers for the state.
          .stashed_numbers = matrix->generator.rows >= 4 ? system.entries() : 0};
}

}  // namespace

bool lanes_can_hold_stages(const Problem& problem) {
  return problem.target == Target::cpu && !problem.single() && !problem.team && !problem.continuous_frame &&
         !problem.has_inputs() && problem.equations.graph->tables.empty() && !problem.equations.matrix &&
         (problem.options.solver.empty() || problem.options.solver == "fixed-point");
}

Stepper implicit_stages(const Method& method, const Problem& problem, SystemWriter& system) {
  const std::string solver = stage_solver(method, problem);
  const bool newton = solver != "fixed_point";
  const int stages = method.tableau.stages();
  system.add_rhs({.stages = stages, .jacobian = newton, .tangent_rounds = usual_rounds});
  system.add_rhs_alone();
  system.add_rounding();
  if (method.family == Family::partitioned) {
    system.provide("HasMomenta");
    system.add_flags("is_momentum", problem.equations.momenta);
  }
  const KernelType first = tableau_type("Tableau", method.tableau, method.substep_order());
  const KernelType second =
      method.family == Family::partitioned ? tableau_type("Second", method.momenta, method.substep_order()) : first;
  const double unknowns = stages * problem.equations.dimension();
  return {.type = instance("steppers/implicit_runge_kutta", "ImplicitRungeKutta", problem.system,
                           "StageSolver::" + solver, first, second),
          .iterates = true,
          .working_numbers = newton ? unknowns * unknowns + stages * system.entries() : 0,
          .stashed_numbers = newton ? 0 : stages * system.linearization()};
}

const MethodFamily implicit_family{no_objection, implicit_stepper};

}  // namespace skewflow
