#include "host/families/orbit.hpp"

#include <array>

#include "host/base/checks.hpp"
#include "host/methods/method.hpp"
#include "host/model/derivatives.hpp"

namespace skewflow {
namespace {

KernelType projection_type(const Problem& problem, SystemWriter& system) {
  if (problem.projection != Projection::invariants) {
    const std::array names{"", "GramSchmidtProjection", "PolarProjection", "DeterminantProjection"};
    return instance("projections/onto_group", names.at(static_cast<int>(problem.projection)), problem.system);
  }
  const Equations& equations = problem.equations;
  Terms gradients;
  for (const Term constraint : equations.constraints)
    std::ranges::copy(gradient(constraint, equations.dimension()), std::back_inserter(gradients));
  system.add_members(fmt::format("  static constexpr int constraint_count = {};\n", equations.constraints.size()));
  system.add_terms("constraints", equations.constraints);
  system.add_terms("constraint_gradients", gradients);
  return instance("projections/onto_invariants", "InvariantProjection", problem.system);
}

double common_working_numbers(const Problem& problem, const SystemWriter& system) {
  const double stages = system.stages();
  const double n = problem.equations.dimension();
  double numbers =
      (problem.continuous_frame ? 20 + 3 * stages : 12) * system.entries() + (stages + 1) * (n + system.operations());
  if (problem.equations.oscillator) numbers += 60 * n * n;
  if (problem.projection == Projection::invariants)
    numbers += 4 * n * static_cast<double>(problem.equations.constraints.size());
  return numbers;
}

}  // namespace

OrbitSource write_orbit(const MethodFamily& family, const Method& method, const Problem& problem,
                        SystemWriter& system) {
  Stepper stepper = family.stepper(method, problem, system);
  const std::string reason = printable(method.name) + " solves no equations on this model";
  refuse_if(!stepper.iterates && !problem.options.solver.empty(), "--solver", reason);
  refuse_if(!stepper.iterates && problem.options.solver_tolerance, "--solver-tolerance", reason);
  if (!method.weights.empty() && !stepper.includes_composition)
    stepper.type =
        instance("steppers/composition", "Composition", stepper.type, scheme_type({{0}, method.weights}, method.order));

  const bool projects = problem.projection != Projection::none;
  const auto in_team = [&](const KernelType& type) {
    return problem.team ? instance("jobs/team_frame", "InTeam", type) : type;
  };
  const auto whole = [&](const KernelType& type) {
    return in_team(projects ? instance("steppers/projected", "Projected", type, projection_type(problem, system))
                            : type);
  };
  const KernelType doubled = instance("steppers/step_doubling", "StepDoubling", stepper.type);
  // Lanes iterate together, so in a wider pack each would wait for more of the others.
  OrbitSource orbit{{},
                    stepper.iterates || projects ? 1 : stepper.registers.value_or(usual_registers(system)),
                    common_working_numbers(problem, system) + stepper.working_numbers,
                    stepper.warnings};
  if (problem.options.step || problem.equations.kind == Kind::map) {
    orbit.type = instance("control/fixed_steps", "FixedSteps", whole(stepper.type));
  } else if (stepper.needs_equal_steps || (problem.equations.energy && is_symplectic(method))) {
    const KernelType pilot = instance("control/surveyed_step", "SurveyedStep", in_team(doubled));
    orbit.type = instance("control/fixed_steps", "FixedSteps", whole(stepper.type), stepper.survey.value_or(pilot));
    orbit.working_numbers += 8.0 * system.entries();
  } else {
    orbit.type =
        instance("control/adaptive_steps", "AdaptiveSteps", whole(stepper.estimates_error ? stepper.type : doubled));
  }
  return orbit;
}

}  // namespace skewflow
