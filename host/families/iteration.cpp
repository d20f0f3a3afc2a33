#include "host/families/family.hpp"

namespace skewflow {
namespace {

Stepper iteration_stepper(const Method& /*method*/, const Problem& problem, SystemWriter& system) {
  system.add_rhs({.jacobian = problem.searches});
  constexpr int most_entries = 20;  // Four variables with all their tangents. More would not stay in registers.
  const bool separates = problem.needs_only_growth && problem.tangents > 1 && !problem.team &&
                         !problem.equations.has_delays() && system.entries() <= most_entries;
  return {instance("steppers/iteration", separates ? "SeparatingIteration" : "Iteration", problem.system)};
}

}  // namespace

const MethodFamily iteration_family{no_objection, iteration_stepper};

}  // namespace skewflow
