#include "kernels/jobs/section.hpp"

#include "host/base/checks.hpp"
#include "host/jobs/job.hpp"
#include "host/model/derivatives.hpp"
#include "host/model/phase_space.hpp"
#include "kernels/jobs/periods.hpp"

namespace skewflow {
namespace {

Equations equations_with_surface(const TomlNode& file, const Overrides& overrides, const Options& options) {
  if (!options.maxima.empty())
    return build_equations(file, overrides, Snippet::from_argument("--maxima", options.maxima));
  std::string level = options.where;
  if (level.empty()) return build_equations(file, overrides);
  if (level.find('=') != std::string::npos && level.find_first_of("<>!") == std::string::npos)
    level = fmt::format("({})-({})", level.substr(0, level.find('=')), level.substr(level.rfind('=') + 1));
  return build_equations(file, overrides, Snippet::from_argument("--where", level));
}

/// Whole periods only, so that every row has the phase of the start.
void plan_strobe(double period, JobPlan& plan) {
  kernels::Schedule& schedule = plan.schedule;
  const double count = std::floor(schedule.duration / period * (1 + 1e-12));
  if (count == 0) throw bad_input("--period {} is longer than --time", period);
  schedule.transient = std::ceil(schedule.transient / period * (1 - 1e-12)) * period;
  schedule.duration = std::min(count, *plan.row_cap) * period;
  plan.recorded.time = plan.options.time;
  plan.recorded.transient = plan.options.transient;
  plan.save_every(period, "--max-crossings");
  plan.set_settings(kernels::TrajectorySettings{{}, 1, 0});
}

void plan_periods(double sense, JobPlan& plan) {
  // A point on a section is off by some tolerances, or with a fixed step by what the step's phase makes of its error.
  double resolution = std::clamp(1000 * plan.tolerance(), 1e-8, 1e-3);
  if (plan.options.step) resolution = std::max(resolution, 1e-4);
  if (plan.equations.kind == Kind::map) resolution = plan.single() ? 1e-5 : 1e-8;
  plan.set_settings(kernels::PeriodSettings{{}, *plan.row_cap, sense, resolution});
  plan.columns = {"period"};
  plan.groups = {};
  plan.rows = {};
  plan.row_cap = {};
}

int chosen_event(const JobPlan& plan) {
  std::vector<std::string> names;
  std::ranges::transform(plan.equations.events, std::back_inserter(names), &Event::name);
  refuse_if(names.empty(), "--event", "the model has no [events]");
  return one_of("--event", plan.options.event, names);
}

void plan_section(JobPlan& plan) {
  const Options& options = plan.options;
  const std::array given{!options.where.empty(), !options.maxima.empty(), options.period.has_value(),
                         !options.event.empty()};
  if (std::ranges::count(given, true) != 1)
    throw InputError("section needs exactly one of --where EXPR, --maxima EXPR, --period T and --event NAME");
  refuse_if(!options.direction.empty() && options.where.empty(), "--direction", "it belongs to --where");
  refuse_if(plan.equations.kind == Kind::map && !options.period,
            given[0]   ? "--where"
            : given[1] ? "--maxima"
                       : "--event",
            "a map has no crossings; --period 1 gives its iterates");
  if (given[3]) chosen_event(plan);
  plan_orbit_rows(plan);
  plan.set_transient(0);
  plan.row_cap = options.max_crossings.value_or(2000);
  plan.single_register = true;
  const double sense =
      options.maxima.empty() ? 1 - one_of("--direction", options.direction, {"up", "both", "down"}) : -1;
  if (options.period) {
    plan_strobe(*options.period, plan);
  } else {
    plan.rows = {*plan.row_cap, "--max-crossings", "crossing"};
    plan.set_settings(kernels::SectionSettings{{}, *plan.row_cap, sense});
  }
  if (options.periods) plan_periods(sense, plan);
}

/// Of kernels/jobs/crossings.hpp.
KernelType source_of_rows(const JobPlan& plan, const KernelType& orbit, SystemWriter& system) {
  if (plan.options.period) return {"NoMemory"};
  if (!plan.equations.surface) return instance("jobs/crossings", "Firings", orbit, chosen_event(plan));
  const bool maxima = !plan.options.maxima.empty();
  const Terms level =
      maxima ? time_derivatives({*plan.equations.surface}, system.slope()) : Terms{*plan.equations.surface};
  const int derivatives = system.add_levels("surface", level, suits_stiffness(plan.method) ? 1 : 3);
  return instance("jobs/crossings", "Crossings", orbit, derivatives, maxima);
}

KernelType section_kernel(const JobPlan& plan, const KernelType& orbit, SystemWriter& system) {
  const KernelType source = source_of_rows(plan, orbit, system);
  if (plan.options.periods) {
    // A point of a section is a state alone, also where a phase in the equations has the time in it.
    Graph& graph = *plan.equations.graph;
    const Terms recurrent =
        replaced(recurrent_quantities(plan.equations).terms, graph.leaf(Op::time), graph.constant(0));
    system.add_terms("recurrent", recurrent);
    return instance("jobs/periods", "Periods", orbit, recurrent.size(), source);
  }
  if (plan.options.period) return integrate_job().kernel(plan, orbit, system);
  add_orbit_rows(plan, system);
  return instance("jobs/section", "Section", orbit, source);
}

}  // namespace

const Job& section_job() {
  static const Job job{
      .name = "section",
      .summary = "Poincaré and stroboscopic sections, and maxima for bifurcation diagrams",
      .examples =
          "  skewflow section henon-heiles --where x --sweep y=-0.4:0.6:21 -o section.csv\n"
          "  skewflow section rossler --maxima x --sweep c=2:6:400 --transient 500 --time 500 -o diagram.csv\n"
          "  skewflow section duffing --period 2*pi/1.2 --time 10000\n"
          "  skewflow section henon --period 1 --periods --sweep a=0:1.4:500 --sweep b=-0.3:0.3:300 --plot periods.png",
      .default_time = 1000,
      .default_iterations = 1000,
      .options = {"--where", "--direction", "--maxima", "--period", "--event", "--max-crossings", "--periods",
                  "--project", "--project-every", "--transient"},
      .own_help = {{"--transient", "Time before the first row [0]"}},
      .equations = equations_with_surface,
      .plan = plan_section,
      .kernel = section_kernel};
  return job;
}

}  // namespace skewflow
