#include "host/base/checks.hpp"
#include "host/jobs/job.hpp"
#include "host/model/derivatives.hpp"
#include "host/model/probing.hpp"

namespace skewflow {
namespace {

constexpr int most_orbit_variables = 100;

/// Each has only a root of the orbit's instability, and holds some matrices. A node next to a reset would make Newton's
/// equations jump.
int segments_for(const Equations& equations) {
  return equations.has_resets() ? 1 : equations.dimension() <= 12 ? 16 : 8;
}

/// Those whose values are held, so that one orbit of a family is the solution.
Terms conserved_quantities(const JobPlan& plan) {
  const Equations& equations = plan.equations;
  if (equations.kind == Kind::map || equations.has_resets() || plan.is_forced()) return {};
  if (equations.energy) return {*equations.energy};
  Terms conserved = equations.constraints;
  std::erase_if(conserved, [&](Term quantity) {
    return quantity.depends_on(uses::time) ||
           !vanish(plan.with_shared_values(time_derivatives({quantity}, equations.slope)));
  });
  return conserved;
}

void plan_orbit_times(JobPlan& plan) {
  const Options& options = plan.options;
  kernels::Schedule& schedule = plan.schedule;
  if (schedule.direction < 0) throw InputError("--time is the length of the search, and must be greater than 0");
  plan.set_transient(0);
  const double period = schedule.stop_interval = options.period.value_or(0);
  // Whole periods, so that the point has the phase of the start.
  if (period > 0 && plan.is_forced())
    schedule.transient = std::ceil(schedule.transient / period * (1 - same_multiple)) * period;
  constexpr double usual_periods = 100;
  if (!options.time) schedule.duration = std::max(schedule.duration, usual_periods * period);
  if (!plan.equations.matrix) return;
  refuse_if(options.time.has_value(), "--time", "a linear matrix model needs no search, only its --period");
  if (period == 0)
    throw InputError("orbits needs the --period T over which to take the monodromy of a linear matrix model");
  schedule.start += std::exchange(schedule.transient, 0);
  schedule.duration = period;
}

void plan_search(JobPlan& plan) {
  // The errors of a period's steps add up, and a weak attraction magnifies them.
  constexpr double tightening = 1e-2;
  const Equations& equations = plan.equations;
  if (plan.is_forced() && !plan.options.period)
    throw InputError("the equations depend on t, so orbits needs their --period, or a whole multiple of it");
  refuse_if(plan.single(), "--precision single", "the search for an orbit needs double precision");
  plan.searches = true;
  plan.tighten(tightening);
  // A method that keeps the structure has no error estimate, and gains nothing in one period.
  if (equations.energy && plan.has_default_method() && !plan.options.step) plan.usual_method = "dop853";
  plan.guess_numbers = equations.dimension() * segments_for(equations) + 2;
  plan.extra_states = 100;
}

void plan_orbits(JobPlan& plan) {
  const Equations& equations = plan.equations;
  plan.require_at_most(most_orbit_variables, "orbits");
  plan.tangents = equations.dimension() / (equations.is_complex() ? 2 : 1);
  plan.extra_states = 30;
  plan.add_part("period", {"period"});
  if (!equations.matrix) {
    plan_search(plan);
    add_point(plan, {"period", "unstable", "residual"});
  }
  plan.add_complex_array("multipliers", "multiplier", plan.tangents);
  plan.add_array("frequencies", "frequency", {"index", plan.tangents});
  plan.add_part("unstable", {"unstable"});
  plan.add_part("residual", {"residual"});
  plan.claims = {{Claim::Of::statistic, 0}, {Claim::Of::period, plan.part("unstable").first}};
  for (int k = 0; k < 2; ++k) plan.claims.push_back({Claim::Of::multiplier, plan.part("multipliers").first + k});
}

KernelType orbits_kernel(const JobPlan& plan, const KernelType& integrator, SystemWriter& system) {
  const Equations& equations = plan.equations;
  if (equations.matrix)
    return instance("jobs/flow_map", "FlowMapJob", integrator,
                    instance("jobs/monodromy", "Monodromy", "Lane", plan.row_type()));
  refuse_if(integrator.headers.contains("control/surveys"), "--method " + printable(plan.method.name),
            "it needs equal steps, so give a --step, or leave it out");
  add_periods(plan, system);
  const Terms conserved = conserved_quantities(plan);
  Terms numbers = conserved;
  for (const Term quantity : conserved) numbers = joined(numbers, gradient(quantity, equations.dimension()));
  system.provide("HasConserved");
  system.add_members(fmt::format("  static constexpr int conserved_count = {};\n", conserved.size()));
  system.add_terms("conserved", numbers);
  Terms driven = plan.is_forced() ? equations.dynamics() : Terms{};
  std::erase_if(driven, [](Term term) { return !term.depends_on(uses::time); });
  system.provide("HasDynamics");
  system.add_terms("dynamics", driven);
  const bool is_map = equations.kind == Kind::map;
  return instance("jobs/orbits", "Orbits", integrator, plan.row_type(),
                  form("CycleForm", {field("segments", segments_for(equations)), field("is_map", is_map),
                                     field("free_period", !is_map && !plan.is_forced())}));
}

}  // namespace

const Job& orbits_job() {
  static const Job job{
      .usage = {.name = "orbits",
                .summary = "Stable and unstable periodic orbits with their Floquet multipliers, and stability charts",
                .examples =
                    "  skewflow orbits lorenz --set x=-13.76 --set y=-19.58 --set z=27 --period 1.56\n"
                    "  skewflow orbits rossler --sweep c=2.5:6:200 --follow c --transient 200 --plot branch.png\n"
                    "  skewflow orbits mathieu --period pi --sweep q=0:10:400 --sweep a=-5:15:400 --plot chart.png",
                .default_time = 1e4,
                .default_iterations = 1e4,
                .options = {"--period", "--transient", "--columns", "--follow", "--both-ways"},
                .own_help =
                    {{"--time", "For how long to look along the orbit if a guess fails; at least 100 periods"},
                     {"--transient", "Time before the search begins [0]"},
                     {"--period",
                      "Exact for a force, a map or a matrix; a guess for an autonomous flow [from a close return]"}}},
      .equations = equations_with_tangents,
      .times = plan_orbit_times,
      .plan = plan_orbits,
      .kernel = orbits_kernel};
  return job;
}

}  // namespace skewflow
