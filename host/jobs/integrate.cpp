#include <algorithm>

#include "host/jobs/job.hpp"
#include "kernels/jobs/trajectory.hpp"

namespace skewflow {
namespace {

void plan_trajectory(JobPlan& plan) {
  plan_orbit_rows(plan);
  if (!plan.options.save_every) return;
  plan.save_every(*plan.options.save_every, "--save-every");
  plan.rows->include_start = true;
  plan.set_settings(kernels::TrajectorySettings{{}, 1, 1});
}

KernelType trajectory_kernel(const JobPlan& plan, const KernelType& orbit, SystemWriter& system) {
  add_orbit_rows(plan, system);
  return instance("jobs/trajectory", "Trajectory", orbit);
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
      .options = {"--save-every", "--project"},
      .equations = plain_equations,
      .plan = plan_trajectory,
      .kernel = trajectory_kernel};
  return job;
}

}  // namespace skewflow
