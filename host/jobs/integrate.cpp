#include <algorithm>

#include "host/base/checks.hpp"
#include "host/jobs/job.hpp"
#include "kernels/jobs/samples.hpp"

namespace skewflow {
namespace {

void plan_every_step(JobPlan& plan) {
  refuse_if(plan.options.save_every.has_value(), "--save-steps", "--save-every sets the rows already");
  constexpr double usual_most = 1e5;  // Rows, for which every member gets room.
  const kernels::Schedule& schedule = plan.schedule;
  double most = plan.options.max_steps.value_or(usual_most);
  if (most != std::floor(most))
    throw bad_input("--max-steps counts the rows of --save-steps, so it must be a whole number, not {}", most);
  if (schedule.step > 0) {
    // Switches and the kinks of a past cut steps into parts.
    const bool cuts = plan.equations.kind != Kind::map && (plan.has_inputs() || has_switches(plan.equations));
    most = std::ceil(schedule.duration / schedule.step) + (cuts ? usual_most : 1);
  }
  plan.rows = {most, "--save-steps", "step", true};
}

void add_adiabatic_columns(JobPlan& plan) {
  refuse_if(!plan.equations.oscillator, "--adiabatic", "it needs a model of kind oscillatory");
  const int modes = plan.equations.dimension() / 2;
  plan.add_array("frequencies", "frequency", {"mode", modes});
  std::vector<std::string> names;
  for (int k = 1; k <= modes; ++k)
    names.insert(names.end(), {fmt::format("eta_{}_re", k), fmt::format("eta_{}_im", k)});
  plan.add_part("adiabatic_variables", names);
}

void plan_trajectory_times(JobPlan& plan) {
  const Options& options = plan.options;
  kernels::Schedule& schedule = plan.schedule;
  plan.recorded.transient = options.transient;
  schedule.transient = options.transient.value_or(0);
  if (options.save_steps) plan_every_step(plan);
  if (options.save_every) {
    plan.save_every(*options.save_every, "--save-every");
    plan.rows->include_start = true;
  }
  if (schedule.duration > 0 || schedule.transient == 0) return;
  // The transient's row is the only one.
  schedule.legs = options.save_every ? 0 : 1;
  schedule.stop_interval = schedule.transient;
}

void plan_trajectory(JobPlan& plan) {
  const Options& options = plan.options;
  plan_orbit_rows(plan);
  if (options.adiabatic) add_adiabatic_columns(plan);
  plan.may_cooperate = !options.save_steps;
  kernels::SampleSettings settings;
  settings.save_start = options.save_steps || options.save_every ? 1 : 0;
  settings.most_samples = HUGE_VAL;
  if (options.save_steps) settings.most_steps = plan.rows->count;
  plan.set_settings(settings);
  plan.may_pass_saves = options.save_every.has_value();
}

KernelType trajectory_kernel(const JobPlan& plan, const KernelType& integrator, SystemWriter& system) {
  const KernelType source = instance("jobs/samples", plan.options.save_steps ? "EveryStep" : "Saves", integrator);
  return orbit_rows_kernel(plan, source, system);
}

template <class Named>
std::vector<std::string> names_of(const std::vector<Named>& items, std::string_view suffix = "") {
  std::vector<std::string> names;
  std::ranges::transform(items, std::back_inserter(names),
                         [&](const Named& item) { return item.name + std::string(suffix); });
  return names;
}

Terms terms_of(const std::vector<NamedTerm>& named) {
  Terms terms;
  std::ranges::transform(named, std::back_inserter(terms), &NamedTerm::term);
  return terms;
}

}  // namespace

void plan_orbit_rows(JobPlan& plan) {
  const Equations& equations = plan.equations;
  std::vector<std::string> variables(equations.dimension());
  for (int i = 0; i < equations.dimension(); ++i) variables[i] = equations.variable(i);
  plan.add_part("time", {"t"});
  plan.add_part("state", variables);
  // The time, and then each variable.
  for (int k = 0; k <= equations.dimension(); ++k) plan.claims.push_back({Claim::Of::state, k, -1, k - 1});
  plan.add_part("outputs", names_of(equations.outputs));
  plan.add_part("defect", std::vector<std::string>(plan_structure(plan) ? 1 : 0, "defect"));
  plan.add_array("actions", "action", {"mode", equations.oscillator ? equations.dimension() / 2 : 0});
  plan.add_part("drifts", names_of(equations.invariants, "_drift"));
  plan.add_part("counts", names_of(equations.events, "_count"));
}

KernelType orbit_rows_kernel(const JobPlan& plan, const KernelType& source, SystemWriter& system) {
  system.provide("HasOutputs");
  system.add_terms("invariants", terms_of(plan.equations.invariants));
  system.add_terms("outputs", terms_of(plan.equations.outputs));
  const auto add_call = [&](const std::string& part, std::string_view name, const char* body) {
    const int count = plan.part(part).count;
    system.add_function(count, fmt::format("{}(const Time& t, const State& y)", name), {count > 0 ? body : ""});
  };
  add_call("defect", "defect_of", "    result[0] = defect(Action<System>::read(y));\n");
  add_call("actions", "actions_of", "    result = actions(*this, t, y);\n");
  const KernelType follower = plan.options.adiabatic
                                  ? instance("oscillatory/adiabatic_variable", "AdiabaticVariable", plan.system)
                                  : KernelType{"NoMemory"};
  return instance("jobs/trajectory", "Trajectory", source, plan.row_type(), follower);
}

const Job& integrate_job() {
  static const Job job{
      .usage = {.name = "integrate",
                .summary = "Trajectories, with the drift of their invariants",
                .examples =
                    "  skewflow integrate lorenz --time 50 --save-every 0.01 -o orbit.csv\n"
                    "  skewflow integrate lotka-volterra --sweep u=1:3:5 --method rk4 --step 0.01\n"
                    "  skewflow integrate qubit --sweep omega=0.5:1.5:101 --time 2*pi --method magnus4 -o rabi.csv\n"
                    "  skewflow integrate kepler --time 1000 --method verlet --step 0.01 --save-every 100",
                .default_time = 10,
                .default_iterations = 100,
                .options = {"--transient", "--save-every", "--save-steps", "--adiabatic", "--project",
                            "--project-every", "--columns", "--follow", "--both-ways"},
                .own_help = {{"--transient", "Time before the first row; --time follows it [0]"}}},
      .equations = plain_equations,
      .times = plan_trajectory_times,
      .plan = plan_trajectory,
      .kernel = trajectory_kernel,
      .takes_noise = true,
      .takes_delays = true};
  return job;
}

}  // namespace skewflow
