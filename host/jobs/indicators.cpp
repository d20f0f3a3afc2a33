#include "kernels/jobs/indicators.hpp"

#include "host/base/checks.hpp"
#include "host/jobs/job.hpp"

namespace skewflow {
namespace {

void plan_indicators(JobPlan& plan) {
  const Options& options = plan.options;
  const int n = plan.equations.dimension();
  refuse_if(plan.equations.is_complex(), "indicators", "they are computed for real models only");
  require_between("--gali", options.gali, std::min(2, n), std::min(n, 64));
  plan.tangents = options.gali.value_or(std::min(n, 6));
  plan.set_transient(0);
  plan.extra_states = 16;
  plan.set_settings(
      kernels::IndicatorSettings{{}, options.stop_sali.value_or(0), options.initial_frame == "identity" ? 1.0 : 0});
  plan.columns = {options.stop_sali ? "t" : "", "sali"};
  plan.add_columns("gali", "gali", {"order", plan.tangents - 1, 2});
  plan.columns.insert(plan.columns.end(), {"megno", "fli"});
}

KernelType indicators_kernel(const JobPlan& /*plan*/, const KernelType& orbit, SystemWriter& /*system*/) {
  return instance("jobs/indicators", "Indicators", orbit);
}

}  // namespace

const Job& indicators_job() {
  static const Job job{.name = "indicators",
                       .summary = "SALI, GALI, MEGNO and the fast Lyapunov indicator",
                       .examples =
                           "  skewflow indicators henon-heiles --sweep y=-0.4:0.6:11\n"
                           "  skewflow indicators henon-heiles --sweep y=-0.5:0.7:300 --sweep py=-0.5:0.5:300 "
                           "--stop-sali 1e-8 -o map.csv",
                       .default_time = 1000,
                       .default_iterations = 1000,
                       .options = {"--transient", "--gali", "--stop-sali", "--initial-frame"},
                       .equations = equations_with_tangents,
                       .plan = plan_indicators,
                       .kernel = indicators_kernel};
  return job;
}

}  // namespace skewflow
