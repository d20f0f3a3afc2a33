#include "host/families/explicit_pair.hpp"
#include "host/families/family.hpp"

namespace skewflow {
namespace {

std::string partitioned_objection(const Method& method, const Problem& problem) {
  if (problem.equations.momenta.empty())
    return "it needs a model of kind hamiltonian, or the line partition = [...] in a flow or Poisson model";
  if (method.for_constant_masses && !has_constant_masses(problem.equations))
    return "it needs separable equations whose velocities are proportional to the momenta";
  return method.for_separable && !is_separable(problem.equations) ? "it needs separable equations" : "";
}

Stepper general_pair(const Method& method, const Problem& problem, SystemWriter& system) {
  const bool iterates = !problem.options.solver.empty() || problem.options.solver_tolerance;
  const std::optional<Terms> step = iterates ? std::nullopt : explicit_step(method, problem.equations);
  if (!step) return implicit_stages(method, problem, system);
  Stepper stepper = substeps({*step}, {{}}, method.substep_order(), problem, system);
  stepper.evaluations = method.tableau.stages();
  return stepper;
}

Stepper partitioned_stepper(const Method& method, const Problem& problem, SystemWriter& system) {
  const Equations& equations = problem.equations;
  if (equations.kind != Kind::hamiltonian || !equations.separable || method.splitting.drifts.empty())
    return general_pair(method, problem, system);
  const int half = equations.dimension() / 2;
  // More than three substeps are a loop.
  const bool loops = method.splitting.drifts.size() > 3;
  const bool looks_ahead = loops && half <= 3 && problem.target == Target::cpu && has_constant_masses(equations);
  // Inlined side by side, the force and the energy after a step share their roots and distances.
  system.add_rhs({.stages = method.tableau.stages(),
                  .jacobian = looks_ahead,
                  .inlining = problem.tangents == 0 && problem.options.step ? 4 : 1,
                  .copies = loops ? 1 : 0});
  const Terms velocity =
      rewrite({equations.slope.begin(), equations.slope.begin() + half}, [&](Term old, Term rebuilt) {
        return old.node().op == Op::state ? old.graph->leaf(Op::state, old.node().index - half) : rebuilt;
      });
  system.provide("Separable");
  system.add_field(velocity, {"velocity", "velocity_jvp", "VelocityLinearization"});
  system.add_field({equations.slope.begin() + half, equations.slope.end()},
                   {"force", "force_jvp", "ForceLinearization"});
  return {.type = instance("steppers/splitting", "Splitting", problem.system,
                           scheme_type(method.splitting, method.order), looks_ahead),
          .includes_composition = true,
          // Each substep waits for the last, so a second register is nearly free. More would crowd out the force.
          .registers = system.entries() > 2 && system.entries() <= 8 && system.operations() <= 40
                           ? 2
                           : std::min(usual_registers(system), system.entries() <= 2 ? 4 : 2),
          .evaluations = method.splitting.drifts.size()};
}

}  // namespace

const MethodFamily partitioned_family{partitioned_objection, partitioned_stepper};

}  // namespace skewflow
