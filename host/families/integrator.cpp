#include "host/families/integrator.hpp"

#include <array>

#include "host/base/checks.hpp"
#include "host/families/inputs.hpp"
#include "host/methods/method.hpp"
#include "host/model/derivatives.hpp"
#include "host/model/phase_space.hpp"
#include "host/model/rounding.hpp"
#include "host/model/smoothness.hpp"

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
  system.provide("HasConstraints");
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
  const HeldInputs& held = problem.equations.held;
  numbers +=
      80.0 * held.noises + 8.0 * (1 + problem.tangents) * held.past_terms * static_cast<double>(held.taps.size());
  if (problem.projection == Projection::invariants)
    numbers += 4 * n * static_cast<double>(problem.equations.constraints.size());
  return numbers;
}

void add_energy(const Problem& problem, SystemWriter& system) {
  const Term energy = *problem.equations.energy;
  system.provide("HasEnergy");
  system.add_terms("energy",
                   {energy, scale_of(energy, problem.equations), rounding_sizes({energy}, problem.single())[0]});
}

void add_closeness(const Equations& equations, SystemWriter& system) {
  const Term h = equations.graph->leaf(Op::length);
  const Terms distances = denominators(*equations.energy);
  const Terms first = time_derivatives(distances, equations.slope);
  const Terms second = time_derivatives(first, equations.slope);
  const auto square = [](Term term) { return term * term; };
  Term sum = h.constant(0);
  for (std::size_t k = 0; k < distances.size(); ++k) {
    const Term unit = h / distances[k];
    sum = sum + square(square(unit * first[k])) + square(h * unit * second[k]);
  }
  system.provide("HasCloseness");
  system.add_terms("closeness", {sum, time_derivatives({sum}, equations.slope)[0]}, {{Op::length}});
}

KernelType stiffness_test(const Attempt& attempt, const Problem& problem, const Stepper& stepper,
                          const SystemWriter& system) {
  if (stepper.stability_limit == 0) return {"NoStiffnessTest"};
  // The operations of the dense factors, against those of twelve explicit stages.
  const double n = problem.equations.dimension();
  const double columns = 1 + system.tangents_of_a_lane();
  const double cost = (n * n * n / 3 + 8 * n * n * columns) / (12 * columns * (system.operations() + 8 * n));
  // Half the limit of stability counts as near it. A doubled step consists of two, each with that limit.
  const double limit = (stepper.estimates_error ? 0.5 : 1) * stepper.stability_limit;
  const char* response = attempt.method.family == Family::explicit_or_rosenbrock ? "OnStiffness::change_method"
                         : attempt.hands_on.stiff                                ? "OnStiffness::hand_on"
                                                                                 : "OnStiffness::note";
  return instance("control/stiffness", "StiffnessTest", problem.system,
                  form("StiffnessForm", {field("response", response), field("limit_in_tenths", std::lround(10 * limit)),
                                         field("implicit_cost", 1 + std::lround(cost))}));
}

/// Nothing, unless a small member's step would just overflow the 127 doubles of a CUDA thread's registers.
int stash_for(const Problem& problem, const Stepper& stepper, const SystemWriter& system) {
  const int stages = std::max(system.stages(), 4) * problem.equations.dimension() + stepper.stashed_numbers;
  const bool crowded = (stages + 2 * system.entries()) * (problem.single() ? 0.5 : 1) > 56;
  const bool suits = problem.target == Target::gpu && !problem.team && problem.cooperating_threads == 1 &&
                     stepper.stashed_numbers > 0 && system.entries() <= 48;
  return suits && crowded ? system.entries() + stepper.stashed_numbers : 0;
}

/// Wraps a stepper in its team and its projection, and gives it a controller and its watches.
class IntegratorWriter {
 public:
  IntegratorWriter(const Attempt& attempt, const Problem& problem, const Switches& switches, const Stepper& stepper,
                   SystemWriter& system)
      : attempt_(attempt), problem_(problem), switches_(switches), stepper_(stepper), system_(system) {}

  KernelType write() {
    if (!switches_.list.empty()) system_.add_switches(switches_, event_derivatives(attempt_.method));
    if (attempt_.control != Control::fixed && !stepper_.survey) {
      const Terms rates = pulse_rates(problem_.equations.slope, problem_.equations.energy.has_value());
      system_.add_rounding();
      system_.provide("HasPulseRates");
      system_.add_members(fmt::format("  static constexpr int pulse_count = {};\n", rates.size()));
      system_.add_terms("pulse_rates", rates);
    }
    if (starts_late()) {
      system_.provide("StartsLate");
      system_.add_members("  static constexpr bool starts_late = true;\n");
    }
    if (attempt_.watches_energy || attempt_.control == Control::reversible) add_energy(problem_, system_);
    if (problem_.has_white_noise()) add_noise();
    if (!problem_.equations.has_delays()) return integrator(controller(), watch());
    system_.add_past(attempt_.hands_on.long_history ? "status::handed_on" : "status::history_full");
    return instance("control/integrator", "Integrator", controller(), events(), watch(),
                    delays_type(attempt_, problem_, controlled()));
  }

 private:
  void add_noise() {
    Terms longest_cells = problem_.equations.held.longest_cells;
    if (attempt_.control == Control::adaptive) {
      for (const Term rate : pulse_rates(problem_.equations.slope, problem_.equations.energy.has_value())) {
        if (!rate.depends_on(uses::held)) longest_cells.push_back(1 / rate);
      }
    }
    system_.add_noise(switches_, longest_cells);
  }

  /// From t = 0 on, the rounding of the time grows no faster than the errors of the steps add up.
  bool starts_late() const {
    const bool moves_start = problem_.options.start.value_or(0) != 0 || !problem_.options.start_expression.empty();
    return attempt_.control == Control::adaptive && moves_start && depend_on(problem_.equations.slope, uses::time);
  }

  KernelType watch() const {
    const char* verdict = attempt_.hands_on.inaccurate ? "status::handed_on" : "status::inaccurate";
    if (attempt_.watches_energy) return instance("control/energy_watch", "EnergyWatch", problem_.system, verdict);
    if (attempt_.watches_step() && !stepper_.survey)
      return instance("control/step_watch", "StepWatch", pilot_stepper(), stepper_.percent_of_pilot, verdict);
    // The errors of a spectrum are far above any rounding, and an implicit method damps that.
    const bool explicit_orbit = problem_.tangents == 0 && !problem_.divergence && stepper_.stability_limit > 0;
    if (attempt_.control == Control::adaptive && explicit_orbit && !problem_.has_white_noise() &&
        (starts_late() || can_magnify_rounding(problem_.equations.slope)))
      return instance("control/rounding_watch", "RoundingWatch", problem_.system);
    return {"NoWatch"};
  }

  KernelType integrator(const KernelType& controller, const KernelType& watch) {
    return instance("control/integrator", "Integrator", controller, events(), watch);
  }

  KernelType controller() {
    if (problem_.has_white_noise())
      return instance("control/noisy_steps", "NoisySteps", controlled(), attempt_.control == Control::adaptive);
    const auto equal_steps = [&](const KernelType& survey) {
      const bool are_cut = !switches_.list.empty() || problem_.equations.has_delays();
      return instance("control/fixed_steps", are_cut ? "DivisibleSteps" : "FixedSteps", controlled(), survey);
    };
    switch (attempt_.control) {
      case Control::fixed:
        return equal_steps({"NoSurvey"});
      case Control::surveyed:
        return equal_steps(stepper_.survey.value_or(
            instance("control/surveys", "SurveyedStep", pilot(),
                     form("SurveyForm", {field("percent_of_pilot", stepper_.percent_of_pilot),
                                         field("hands_on_uneven", attempt_.hands_on.uneven),
                                         field("watched", attempt_.watches_energy && attempt_.hands_on.inaccurate)}))));
      case Control::reversible:
        add_closeness(problem_.equations, system_);
        return instance("control/reversible_steps", "ReversibleSteps",
                        instance("steppers/retracing", "Retracing", whole(stepper_.type)),
                        instance("control/surveys", "SurveyedRule", pilot()));
      case Control::adaptive:
        break;
    }
    return instance("control/adaptive_steps", "AdaptiveSteps", controlled(),
                    stiffness_test(attempt_, problem_, stepper_, system_));
  }

  /// The stepper as the controller has it.
  const KernelType& controlled() {
    const bool doubles = attempt_.control == Control::adaptive && !stepper_.estimates_error;
    if (!controlled_) controlled_ = whole(doubles ? doubled(stepper_.type) : stepper_.type);
    return *controlled_;
  }

  static KernelType doubled(const KernelType& type) { return instance("steppers/step_doubling", "StepDoubling", type); }

  KernelType in_team(const KernelType& type) const {
    return problem_.team ? instance("steppers/in_team", "InTeam", type) : type;
  }

  KernelType whole(const KernelType& type) {
    if (problem_.projection == Projection::none) return in_team(type);
    return in_team(instance("steppers/projected", "Projected", type, projection_type(problem_, system_),
                            problem_.options.project_every.value_or(1)));
  }

  KernelType events() {
    if (!switches_.list.empty()) {
      return instance("control/switches", "Switches", problem_.system,
                      attempt_.hands_on.sliding ? "status::handed_on" : "status::chattering");
    }
    if (problem_.equations.kind != Kind::map || problem_.equations.events.empty()) return {"NoEvents"};
    system_.add_conditions();
    return instance("control/map_events", "MapEvents", problem_.system);
  }

  KernelType pilot_stepper() const { return in_team(doubled(stepper_.pilot.value_or(stepper_.type))); }

  KernelType pilot() {
    return integrator(instance("control/adaptive_steps", "AdaptiveSteps", pilot_stepper()), {"NoWatch"});
  }

  const Attempt& attempt_;
  const Problem& problem_;
  const Switches& switches_;
  const Stepper& stepper_;
  SystemWriter& system_;
  std::optional<KernelType> controlled_;
};

}  // namespace

IntegratorSource write_integrator(const MethodFamily& family, const Attempt& attempt, const Problem& problem,
                                  const Switches& switches, SystemWriter& system) {
  const Method& method = attempt.method;
  Stepper stepper = family.stepper(method, problem, system);
  const std::string reason = printable(method.name) + " solves no equations on this model";
  refuse_if(!stepper.iterates && !problem.options.solver.empty(), "--solver", reason);
  refuse_if(!stepper.iterates && problem.options.solver_tolerance, "--solver-tolerance", reason);
  if (!method.weights.empty() && !stepper.includes_composition)
    stepper.type =
        instance("steppers/composition", "Composition", stepper.type, scheme_type({{0}, method.weights}, method.order));

  const double stages = stepper.evaluations.value_or(std::max(system.stages(), 1));
  const bool doubles = attempt.control == Control::adaptive && !stepper.estimates_error;
  const double repeats = (doubles ? 3 : 1) *
                         (stepper.includes_composition ? 1 : std::max(static_cast<double>(method.weights.size()), 1.0));
  if (problem.equations.kind == Kind::poisson && problem.options.step && problem.has_default_method() &&
      problem.projection == Projection::none && problem.equations.frozen_matrix.empty() &&
      !problem.equations.constant_structure) {
    stepper.warnings.push_back(
        fmt::format("H is not quadratic and J is not constant, so {} keeps neither H nor the Poisson structure, and "
                    "the energy may drift; "
                    "--project invariants keeps H, and a [splitting] with --method strang can keep the structure",
                    method.name));
  }
  // Lanes iterate together, so in a wider pack each would wait for more of the others. The same holds for switches.
  const bool waits = stepper.iterates || problem.projection != Projection::none || !switches.list.empty() ||
                     problem.equations.has_delays();
  // The path of a noise is a long chain of operations, which a second register hides, and a third would only spill.
  const int usual = stepper.registers.value_or(usual_registers(system));
  const int registers = problem.has_white_noise() ? std::min(usual, 2) : usual;
  const double copies = attempt.control == Control::surveyed || attempt.control == Control::reversible ? 8 : 0;
  return {IntegratorWriter(attempt, problem, switches, stepper, system).write(),
          waits ? std::min(registers, 1) : registers,
          common_working_numbers(problem, system) + stepper.working_numbers + copies * system.entries() +
              40.0 * static_cast<double>(switches.list.size()),
          stepper.warnings,
          {stages * repeats, stages},
          stash_for(problem, stepper, system),
          stepper.iterates};
}

}  // namespace skewflow
