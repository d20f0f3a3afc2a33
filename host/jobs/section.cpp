#include "host/base/checks.hpp"
#include "host/jobs/job.hpp"
#include "host/model/derivatives.hpp"
#include "host/model/phase_space.hpp"
#include "kernels/jobs/samples.hpp"

namespace skewflow {
namespace {

/// "a = b" and "a == b" become a - b. Within brackets such a sign belongs to a comparison.
std::string as_difference(const std::string& text) {
  int depth = 0;
  for (std::size_t k = 0; k < text.size(); ++k) {
    depth += text[k] == '(' || text[k] == '[' ? 1 : text[k] == ')' || text[k] == ']' ? -1 : 0;
    if (depth != 0 || std::string_view("<>!=").find(text[k]) == std::string_view::npos) continue;
    if (text[k] != '=') break;
    return fmt::format("({})-({})", text.substr(0, k), text.substr(k + (text.substr(k, 2) == "==" ? 2 : 1)));
  }
  return text;
}

Equations equations_with_surface(const Model& model, const Overrides& overrides, const Options& options) {
  if (!options.maxima.empty())
    return build_equations(ModelAccess::file(model), overrides, Snippet::from_argument("--maxima", options.maxima));
  if (options.where.empty()) return ModelAccess::equations(model, overrides);
  return build_equations(ModelAccess::file(model), overrides,
                         Snippet::from_argument("--where", as_difference(options.where)));
}

/// Whole periods only, so that every row has the phase of the start.
void plan_strobe(double period, JobPlan& plan) {
  kernels::Schedule& schedule = plan.schedule;
  const double count = std::floor(schedule.duration / period * (1 + same_multiple));
  if (count == 0) throw bad_input("--period {} is longer than --time", period);
  schedule.transient = std::ceil(schedule.transient / period * (1 - same_multiple)) * period;
  schedule.duration = std::min(count, *plan.row_cap) * period;
  plan.recorded.time = plan.options.time;
  plan.recorded.transient = plan.options.transient;
  plan.save_every(period, "--max-crossings");
}

/// Points that are closer count as one.
double resolution_of_periods(const JobPlan& plan) {
  // The points of a map have only the rounding that a slowly converging cycle magnifies.
  constexpr double finest = 1e-8;
  constexpr double finest_in_single = 1e-5;
  // A point on a section is off by the errors of the steps in a turn, or with a fixed step by what the step's phase
  // makes of its error. Beyond the coarsest resolution, the branches after a period doubling would merge.
  constexpr double tolerances = 1000;
  constexpr double with_fixed_step = 1e-4;
  constexpr double coarsest = 1e-3;
  if (plan.equations.kind == Kind::map) return plan.single() ? finest_in_single : finest;
  return std::clamp(tolerances * plan.tolerance(), plan.options.step ? with_fixed_step : finest, coarsest);
}

void plan_periods(JobPlan& plan) {
  plan.columns = {};
  plan.parts = {};
  plan.groups = {};
  plan.rows = {};
  plan.row_cap = {};
  plan.add_part("period", {"period"});
  plan.claims = {{Claim::Of::period, 0}};
}

int chosen_event(const JobPlan& plan) {
  std::vector<std::string> names;
  std::ranges::transform(plan.equations.events, std::back_inserter(names), &Event::name);
  refuse_if(names.empty(), "--event", "the model has no [events]");
  return one_of("--event", plan.options.event, names);
}

void plan_section_times(JobPlan& plan) {
  const Options& options = plan.options;
  plan.set_transient(0);
  constexpr int usual_cap = 2000;  // Enough points to draw a curve. Every member gets room for them.
  plan.row_cap = options.max_crossings ? *options.max_crossings : options.periods ? HUGE_VAL : usual_cap;
  if (options.period) {
    plan_strobe(*options.period, plan);
  } else {
    plan.rows = {*plan.row_cap, "--max-crossings", "crossing"};
  }
}

void check_section_of_inputs(JobPlan& plan) {
  const Equations& equations = plan.equations;
  refuse_if(plan.options.periods && !equations.noises.empty(), "--periods", "with noise no orbit repeats");
  refuse_if(!plan.options.maxima.empty() && equations.surface->depends_on(uses::delayed), "--maxima",
            "it would need the derivative of a delayed value, which is not built; the present one has the same maxima "
            "earlier");
  if (!equations.surface || !depend_on(time_derivatives({*equations.surface}, equations.slope), uses::noise)) return;
  refuse_if(!plan.options.maxima.empty(), "--maxima",
            "white noise drives this quantity directly, so it has a maximum in every interval");
  plan.warnings.emplace_back(
      "white noise drives the section's quantity directly, so each passage is a cluster of crossings whose number "
      "grows as "
      "the step shrinks; a section of a smoother quantity, --period or --event has no such clusters");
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
  check_section_of_inputs(plan);
  plan_orbit_rows(plan);
  plan.single_register = true;
  kernels::SampleSettings settings;
  settings.most_samples = *plan.row_cap;
  settings.crossing_sense =
      options.maxima.empty() ? 1 - one_of("--direction", options.direction, {"up", "both", "down"}) : -1;
  settings.resolution = resolution_of_periods(plan);
  plan.set_settings(settings);
  if (options.periods) plan_periods(plan);
}

KernelType source_of_samples(const JobPlan& plan, const KernelType& integrator, SystemWriter& system) {
  if (plan.options.period) return instance("jobs/samples", "Saves", integrator);
  if (!plan.equations.surface) return instance("jobs/samples", "Firings", integrator, chosen_event(plan));
  const bool maxima = !plan.options.maxima.empty();
  const Terms surface =
      maxima ? time_derivatives({*plan.equations.surface}, system.slope()) : Terms{*plan.equations.surface};
  system.provide("HasSurface");
  system.add_terms("surface_scale", {scale_of(surface[0], plan.equations)});
  const int derivatives = system.add_event_functions("surface", surface, event_derivatives(plan.method));
  return instance("jobs/crossings", "Crossings", integrator, derivatives, maxima);
}

KernelType section_kernel(const JobPlan& plan, const KernelType& integrator, SystemWriter& system) {
  const KernelType source = source_of_samples(plan, integrator, system);
  if (!plan.options.periods) return orbit_rows_kernel(plan, source, system);
  // A point of a section is a state alone, also where a phase in the equations has the time in it.
  Graph& graph = *plan.equations.graph;
  const Terms recurrent = replaced(recurrent_quantities(plan.equations), graph.leaf(Op::time), graph.constant(0));
  system.provide("HasQuantities");
  system.add_terms("quantities", recurrent);
  return instance("jobs/periods", "Periods", source, recurrent.size());
}

}  // namespace

const Job& section_job() {
  static const Job job{
      .usage =
          {.name = "section",
           .summary = "Poincaré and stroboscopic sections, and maxima for bifurcation diagrams",
           .examples =
               "  skewflow section henon-heiles --where x --sweep y=-0.4:0.6:21 -o section.csv\n"
               "  skewflow section rossler --maxima x --sweep c=2:6:400 --transient 500 --time 500 -o diagram.csv\n"
               "  skewflow section duffing --period 2*pi/1.2 --time 10000\n"
               "  skewflow section henon --period 1 --periods --sweep a=0:1.4:500 --sweep b=-0.3:0.3:300 --plot "
               "periods.png",
           .default_time = 1000,
           .default_iterations = 1000,
           .options = {"--where", "--direction", "--maxima", "--period", "--event", "--max-crossings", "--periods",
                       "--project", "--project-every", "--transient", "--columns", "--follow", "--both-ways"},
           .own_help = {{"--transient", "Time before the first row [0]"}}},
      .equations = equations_with_surface,
      .times = plan_section_times,
      .plan = plan_section,
      .kernel = section_kernel,
      .takes_noise = true,
      .takes_delays = true};
  return job;
}

}  // namespace skewflow
