#include "host/families/orbit.hpp"

#include <array>

#include "host/base/checks.hpp"
#include "host/methods/method.hpp"
#include "host/model/derivatives.hpp"
#include "host/model/phase_space.hpp"
#include "host/model/rounding.hpp"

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
  system.add_terms("extents", extents(equations));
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

/// H, its own scale, and the size of its terms.
void add_energy(const Problem& problem, SystemWriter& system) {
  const Term energy = *problem.equations.energy;
  const Terms slopes = gradient(energy, problem.equations.dimension());
  const Terms sizes = extents(problem.equations);
  Term scale = energy.constant(0);
  for (std::size_t i = 0; i < sizes.size(); ++i) scale = scale + sizes[i] * apply(Op::abs, slopes[i]);
  system.add_terms("energy", {energy, scale, rounding_sizes({energy}, problem.single())[0]});
}

/// As kernels/control/reversible_steps.hpp describes it.
void add_closeness(const Equations& equations, SystemWriter& system) {
  const Term h = equations.graph->leaf(Op::tangent, 0);
  const Terms distances = denominators(*equations.energy);
  const Terms first = time_derivatives(distances, equations.slope);
  const Terms second = time_derivatives(first, equations.slope);
  const auto square = [](Term term) { return term * term; };
  Term sum = h.constant(0);
  for (std::size_t k = 0; k < distances.size(); ++k) {
    const Term unit = h / distances[k];
    sum = sum + square(square(unit * first[k])) + square(h * unit * second[k]);
  }
  system.add_terms("closeness", {sum, time_derivatives({sum}, equations.slope)[0]}, equations.dimension(), 1);
}

KernelType stiffness_watch(const Method& method, const Strategy& strategy, const Stepper& stepper,
                           const SystemWriter& system) {
  const Problem& problem = strategy.problem;
  if (stepper.stability_limit == 0) return {"NoMemory"};
  const bool changes = method.family == Family::explicit_or_rosenbrock;
  // The operations of the dense factors, against those of twelve explicit stages.
  const double n = problem.equations.dimension();
  const double columns = 1 + system.tangents_of_a_lane();
  const double cost = (n * n * n / 3 + 8 * n * n * columns) / (12 * columns * (system.operations() + 8 * n));
  return instance("control/stiffness", "Stiffness", problem.system,
                  changes                 ? "OnStiffness::change_method"
                  : strategy.redoes_stiff ? "OnStiffness::redo"
                                          : "OnStiffness::note",
                  std::lround((stepper.estimates_error ? 5 : 10) * stepper.stability_limit), 1 + std::lround(cost));
}

/// Nothing, unless a small member's step would just overflow the 127 doubles of a CUDA thread's registers.
int stash_for(const Strategy& strategy, const Stepper& stepper, const SystemWriter& system) {
  const Problem& problem = strategy.problem;
  const int stages = std::max(system.stages(), 4) * problem.equations.dimension() + stepper.stashed_numbers;
  const bool crowded = (stages + 2 * system.entries()) * (problem.single() ? 0.5 : 1) > 56;
  const bool suits = problem.target == Target::gpu && !problem.team && problem.cooperating_threads == 1 &&
                     stepper.stashed_numbers > 0 && system.entries() <= 48;
  return suits && crowded ? system.entries() + stepper.stashed_numbers : 0;
}

/// Wraps a stepper in its team, its projection and the kinds of step control.
class ControlWriter {
 public:
  ControlWriter(const Method& method, const Strategy& strategy, const Stepper& stepper, SystemWriter& system)
      : method_(method), strategy_(strategy), problem_(strategy.problem), stepper_(stepper), system_(system) {}

  KernelType orbit() {
    const bool switched = !strategy_.switches.list.empty();
    if (switched) system_.add_switches(strategy_.switches, suits_stiffness(method_) ? 1 : 3);
    if (strategy_.control != Control::fixed && !stepper_.survey) system_.add_rounding();
    if (strategy_.control != Control::fixed && !strategy_.pulse_rates.empty())
      system_.add_terms("pulse_rates", strategy_.pulse_rates);
    if (strategy_.watches_energy || strategy_.control == Control::reversible) add_energy(problem_, system_);

    KernelType type = with_switches(steps(switched));
    if (problem_.equations.kind == Kind::map && !problem_.equations.events.empty()) {
      system_.add_conditions();
      type = instance("control/stopping", "Stopping", type);
    }
    if (!strategy_.watches_energy) return type;
    return instance("control/energy_watch", "EnergyWatch", type,
                    strategy_.redoes_inaccurate ? "status::redo" : "status::inaccurate");
  }

 private:
  KernelType steps(bool switched) {
    const auto equal_steps = [&](const KernelType& survey) {
      return instance(switched ? "control/divisible_steps" : "control/fixed_steps",
                      switched ? "DivisibleSteps" : "FixedSteps", whole(stepper_.type), survey);
    };
    switch (strategy_.control) {
      case Control::fixed:
        return equal_steps({"NoSurvey"});
      case Control::surveyed:
        return equal_steps(stepper_.survey.value_or(instance("control/surveyed_step", "SurveyedStep", pilot(),
                                                             stepper_.percent_of_pilot, strategy_.redoes_wasteful,
                                                             strategy_.redoes_inaccurate)));
      case Control::reversible:
        add_closeness(problem_.equations, system_);
        return instance("control/reversible_steps", "ReversibleSteps", whole(stepper_.type),
                        instance("control/reversible_steps", "SurveyedRule", pilot()));
      case Control::adaptive:
        break;
    }
    return instance("control/adaptive_steps", "AdaptiveSteps",
                    whole(stepper_.estimates_error ? stepper_.type : doubled(stepper_.type)),
                    stiffness_watch(method_, strategy_, stepper_, system_));
  }

  static KernelType doubled(const KernelType& type) { return instance("steppers/step_doubling", "StepDoubling", type); }

  KernelType in_team(const KernelType& type) const {
    return problem_.team ? instance("jobs/team_frame", "InTeam", type) : type;
  }

  KernelType whole(const KernelType& type) {
    if (problem_.projection == Projection::none) return in_team(type);
    return in_team(instance("steppers/projected", "Projected", type, projection_type(problem_, system_),
                            problem_.options.project_every.value_or(1)));
  }

  KernelType with_switches(const KernelType& type) const {
    if (strategy_.switches.list.empty()) return type;
    const bool redoes = strategy_.switches.may_slide && !problem_.second;
    return instance("control/switched", "Switched", type, redoes ? "status::redo" : "status::chattering");
  }

  KernelType pilot() const {
    return with_switches(
        instance("control/adaptive_steps", "AdaptiveSteps", in_team(doubled(stepper_.pilot.value_or(stepper_.type)))));
  }

  const Method& method_;
  const Strategy& strategy_;
  const Problem& problem_;
  const Stepper& stepper_;
  SystemWriter& system_;
};

}  // namespace

OrbitSource write_orbit(const MethodFamily& family, const Method& method, const Strategy& strategy,
                        SystemWriter& system) {
  const Problem& problem = strategy.problem;
  Stepper stepper = family.stepper(method, problem, system);
  const std::string reason = printable(method.name) + " solves no equations on this model";
  refuse_if(!stepper.iterates && !problem.options.solver.empty(), "--solver", reason);
  refuse_if(!stepper.iterates && problem.options.solver_tolerance, "--solver-tolerance", reason);
  if (!method.weights.empty() && !stepper.includes_composition)
    stepper.type =
        instance("steppers/composition", "Composition", stepper.type, scheme_type({{0}, method.weights}, method.order));

  const double stages = stepper.evaluations.value_or(std::max(system.stages(), 1));
  const bool doubles = strategy.control == Control::adaptive && !stepper.estimates_error;
  const double repeats = (doubles ? 3 : 1) *
                         (stepper.includes_composition ? 1 : std::max(static_cast<double>(method.weights.size()), 1.0));
  if (problem.equations.kind == Kind::poisson && problem.options.step && problem.has_default_method() &&
      !problem.second && problem.projection == Projection::none && problem.equations.frozen_matrix.empty() &&
      !problem.equations.constant_structure) {
    stepper.warnings.push_back(
        fmt::format("H is not quadratic and J is not constant, so {} keeps neither H nor the Poisson structure, and "
                    "the energy may drift; "
                    "--project invariants keeps H, and a [splitting] with --method strang can keep the structure",
                    method.name));
  }
  // Lanes iterate together, so in a wider pack each would wait for more of the others. The same holds for switches.
  const bool waits = stepper.iterates || problem.projection != Projection::none || !strategy.switches.list.empty();
  const double copies = strategy.control == Control::surveyed || strategy.control == Control::reversible ? 8 : 0;
  return {ControlWriter(method, strategy, stepper, system).orbit(),
          waits ? 1 : stepper.registers.value_or(usual_registers(system)),
          common_working_numbers(problem, system) + stepper.working_numbers + copies * system.entries() +
              40.0 * static_cast<double>(strategy.switches.list.size()),
          stepper.warnings,
          {stages * repeats, stages},
          stash_for(strategy, stepper, system),
          stepper.iterates};
}

}  // namespace skewflow
