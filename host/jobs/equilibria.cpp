#include "kernels/jobs/equilibria.hpp"

#include "host/base/checks.hpp"
#include "host/jobs/job.hpp"

namespace skewflow {
namespace {

constexpr int most_equilibrium_variables = 400;

/// Any kind of model counts as its plain equations.
Equations equations_at_rest(const Model& model, const Overrides& overrides, const Options& /*options*/) {
  Equations equations = ModelAccess::equations(model, overrides);
  if (equations.kind != Kind::map) equations.kind = Kind::flow;
  equations.matrix.reset();
  equations.oscillator.reset();
  equations.events.clear();
  return equations;
}

void plan_no_times(JobPlan& /*plan*/) {}

/// So many in a row must find nothing new. A guess of a large model costs the cube of its size.
double own_guesses(int variables) {
  constexpr double usual = 256;
  constexpr double fewest = 8;
  constexpr double affordable = 3e7;
  return std::clamp(std::floor(affordable / std::pow(variables, 3)), fewest, usual);
}

void plan_equilibria(JobPlan& plan) {
  constexpr int usual_cap = 64;  // Every value of the parameters gets room for them.
  constexpr double thoroughness_of_reference = 8;
  const Options& options = plan.options;
  const int n = plan.equations.dimension();
  plan.require_at_most(most_equilibrium_variables, "equilibria");
  if (plan.is_forced()) {
    throw InputError(
        "the equations depend on t, so they have no equilibria; set the force to 0, or find the response to it with "
        "'skewflow orbits --period T'");
  }
  const bool follows = !options.follow.empty();
  refuse_if(follows && options.max_equilibria, "--max-equilibria", "--follow traces one");
  plan.searches = true;
  plan.guess_numbers = n;
  plan.extra_states = 16 * n;
  plan.recorded.time = plan.recorded.start = plan.recorded.tolerance = std::nullopt;
  plan.recorded.precision = "";
  plan.rows = {follows ? 1.0 : options.max_equilibria.value_or(usual_cap), "--max-equilibria", "equilibrium"};
  if (!follows) plan.row_cap = plan.rows->count;

  kernels::EquilibriumSettings settings;
  settings.given_guesses = static_cast<double>(plan.guesses.size()) / n;
  settings.own_guesses = plan.is_reference      ? thoroughness_of_reference * own_guesses(n)
                         : plan.guesses.empty() ? own_guesses(n)
                                                : 0;
  settings.most_rows = plan.rows->count;
  settings.pattern = plan.is_reference ? 1 : 0;
  plan.set_settings(settings);
  plan.add_part("number", {"equilibrium"});
  add_point(plan, {"equilibrium", "unstable"});
  plan.add_complex_array("eigenvalues", "eigenvalue", n);
  plan.add_part("unstable", {"unstable"});
}

KernelType equilibria_kernel(const JobPlan& plan, const KernelType& integrator, SystemWriter& system) {
  const auto is_corner = [](Term term) {
    return has_trait(term.node().op, trait::kink | trait::jump) && term.node().op != Op::mod &&
           term.depends_on(uses::state);
  };
  std::vector<bool> corners;
  for (const Term slope : plan.equations.slope) corners.push_back(std::ranges::any_of(reachable({slope}), is_corner));
  system.provide("HasCorners");
  system.add_flags("has_corner", corners);
  system.add_rounding();
  add_periods(plan, system);
  return instance("jobs/equilibria", "Equilibria", integrator, plan.row_type(), plan.equations.kind == Kind::map,
                  system.emitter.add_numbers(plan.guesses));
}

}  // namespace

const Job& equilibria_job() {
  static const Job job{
      .usage = {.name = "equilibria",
                .summary = "Equilibria and fixed points, with their eigenvalues",
                .examples = "  skewflow equilibria lorenz\n"
                            "  skewflow equilibria lorenz --sweep rho=0:30:301 --plot branches.png\n"
                            "  skewflow equilibria rossler --random x=-20:20 --random z=-50:50 --samples 1000",
                .options = {"--max-equilibria", "--columns", "--follow", "--both-ways"},
                .own_help = {{"--follow",
                              "Trace one equilibrium along this sweep, with each as the guess for the next"},
                             {"--check",
                              "Search at some values again, from many more guesses, and warn if that finds more"}},
                .without = {"--time", "--start", "--step", "--tolerance", "--absolute-tolerance", "--method",
                            "--max-steps", "--solver", "--solver-tolerance", "--precision"}},
      .equations = equations_at_rest,
      .times = plan_no_times,
      .plan = plan_equilibria,
      .kernel = equilibria_kernel,
      .integrates = false};
  return job;
}

}  // namespace skewflow
