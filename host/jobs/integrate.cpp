#include <algorithm>

#include "host/base/checks.hpp"
#include "host/jobs/job.hpp"
#include "kernels/jobs/every_step.hpp"

namespace skewflow {
namespace {

void plan_every_step(JobPlan& plan) {
  refuse_if(plan.options.save_every.has_value(), "--save-steps", "--save-every sets the rows already");
  constexpr double usual_most = 1e5;
  const kernels::Schedule& schedule = plan.schedule;
  double most = plan.options.max_steps.value_or(usual_most);
  if (schedule.step > 0) {
    // Switches cut steps into parts.
    const bool cuts = plan.equations.kind != Kind::map && has_switches(plan.equations);
    most = std::ceil(schedule.duration / schedule.step) + (cuts ? usual_most : 1);
  }
  plan.rows = {most, "--save-steps", "step", true};
  plan.set_settings(kernels::EveryStepSettings{{}, most});
}

void plan_trajectory(JobPlan& plan) {
  plan_orbit_rows(plan);
  if (plan.options.adiabatic) {
    refuse_if(!plan.equations.oscillator, "--adiabatic", "it needs a model of kind oscillatory");
    const int modes = plan.equations.dimension() / 2;
    plan.add_columns("frequency", "frequencies", {"mode", modes});
    for (int k = 1; k <= modes; ++k)
      plan.columns.insert(plan.columns.end(), {fmt::format("eta_{}_re", k), fmt::format("eta_{}_im", k)});
  }
  plan.may_cooperate = !plan.options.save_steps;
  if (plan.options.save_steps) plan_every_step(plan);
  if (!plan.options.save_every) return;
  plan.save_every(*plan.options.save_every, "--save-every");
  plan.rows->include_start = true;
  plan.set_settings(kernels::TrajectorySettings{{}, 1, 1});
}

KernelType trajectory_kernel(const JobPlan& plan, const KernelType& orbit, SystemWriter& system) {
  add_orbit_rows(plan, system);
  const KernelType follower = plan.options.adiabatic
                                  ? instance("oscillatory/adiabatic_variable", "AdiabaticVariable", plan.system)
                                  : KernelType{"NoFollower"};
  return plan.options.save_steps ? instance("jobs/every_step", "EveryStep", orbit, follower)
                                 : instance("jobs/trajectory", "Trajectory", orbit, follower);
}

}  // namespace

void plan_orbit_rows(JobPlan& plan) {
  const Equations& equations = plan.equations;
  plan.columns = {"t"};
  for (int i = 0; i < equations.dimension(); ++i) plan.columns.push_back(equations.variable(i));
  for (const NamedTerm& output : equations.outputs) plan.columns.push_back(output.name);
  if (plan_structure(plan)) plan.columns.emplace_back("defect");
  if (equations.oscillator) plan.add_columns("action", "actions", {"mode", equations.dimension() / 2});
  for (const NamedTerm& invariant : equations.invariants) plan.columns.push_back(invariant.name + "_drift");
  for (const Event& event : equations.events) plan.columns.push_back(event.name + "_count");
}

void add_orbit_rows(const JobPlan& plan, SystemWriter& system) {
  const auto add = [&](std::string_view name, const std::vector<NamedTerm>& named) {
    Terms terms;
    std::ranges::transform(named, std::back_inserter(terms), &NamedTerm::term);
    system.add_terms(fmt::format("{}s", name), terms);
    system.add_members(fmt::format("  static constexpr int {}_count = {};\n", name, terms.size()));
  };
  add("invariant", plan.equations.invariants);
  add("output", plan.equations.outputs);
  const bool has_defect =
      plan.equations.matrix && std::ranges::count(plan.columns, "defect") >
                                   std::ranges::count(plan.equations.outputs, "defect", &NamedTerm::name);
  const int observed = has_defect ? 1 : plan.equations.oscillator ? plan.equations.dimension() / 2 : 0;
  const char* body =
      has_defect ? "    result[0] = defect(Action<System>::read(y));\n" : "    result = actions(*this, t, y);\n";
  system.add_function(observed, "observed(const Time& t, const State& y)", {observed > 0 ? body : ""});
  system.add_members(fmt::format("  static constexpr int observed_count = {};\n", observed));
}

const Job& integrate_job() {
  static const Job job{
      .name = "integrate",
      .summary = "Trajectories, with the drift of their invariants",
      .examples =
          "  skewflow integrate lorenz --time 50 --save-every 0.01 -o orbit.csv\n"
          "  skewflow integrate lotka-volterra --sweep u=1:3:5 --method rk4 --step 0.01\n"
          "  skewflow integrate qubit --sweep omega=0.5:1.5:101 --time 2*pi --method magnus4 -o rabi.csv\n"
          "  skewflow integrate kepler --time 1000 --method verlet --step 0.01 --save-every 100",
      .default_time = 10,
      .default_iterations = 100,
      .options = {"--save-every", "--save-steps", "--adiabatic", "--project", "--project-every"},
      .equations = plain_equations,
      .plan = plan_trajectory,
      .kernel = trajectory_kernel};
  return job;
}

}  // namespace skewflow
