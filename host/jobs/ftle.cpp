#include "host/base/checks.hpp"
#include "host/jobs/job.hpp"

namespace skewflow {
namespace {

/// The singular values need all tangents, and the work on their factors grows as the cube of this.
constexpr int most_ftle_variables = 200;

void plan_ftle_times(JobPlan& plan) {
  if (plan.schedule.duration == 0) throw InputError("--time must not be 0: there would be nothing to measure");
}

void plan_ftle(JobPlan& plan) {
  refuse_if(plan.equations.is_complex(), "ftle", "it is computed for real models only");
  plan.require_at_most(most_ftle_variables, "ftle");
  plan.tangents = plan.equations.dimension();
  plan.extra_states = 24;
  plan.add_array("exponents", "ftle", {"index", plan.tangents});
  for (int k = 0; k < plan.tangents; ++k) plan.claims.push_back({Claim::Of::exponent, k});
}

KernelType ftle_kernel(const JobPlan& plan, const KernelType& integrator, SystemWriter& /*system*/) {
  return instance("jobs/flow_map", "FlowMapJob", integrator, instance("jobs/ftle", "SingularValues", plan.row_type()));
}

}  // namespace

const Job& ftle_job() {
  static const Job job{
      .usage = {.name = "ftle",
                .summary = "Finite-time Lyapunov exponents, from the singular values of the flow map",
                .examples =
                    "  skewflow ftle double-gyre --sweep x=0:2:401 --sweep y=0:1:201 --time 16 --plot forward.png\n"
                    "  skewflow ftle double-gyre --sweep x=0:2:401 --sweep y=0:1:201 --time -16 --plot backward.png",
                .default_time = 10,
                .default_iterations = 100,
                .options = {"--columns"}},
      .equations = equations_with_tangents,
      .times = plan_ftle_times,
      .plan = plan_ftle,
      .kernel = ftle_kernel,
      .takes_noise = true};
  return job;
}

}  // namespace skewflow
