#include "kernels/jobs/indicators.hpp"

#include "host/base/checks.hpp"
#include "host/jobs/job.hpp"
#include "host/model/phase_space.hpp"

namespace skewflow {
namespace {

/// Where bodies can meet, a symplectic method must suit its step to the closest passage. If it is implicit too, that
/// costs ten times what adaptive steps do. Indicators need far shorter runs than spectra, and the energy stays watched.
void prefer_adaptive_steps(JobPlan& plan) {
  constexpr double tightening = 1e-2;  // The energy of such steps drifts.
  const Equations& equations = plan.equations;
  if (equations.kind != Kind::hamiltonian || equations.separable || !plan.has_default_method() || plan.options.step ||
      plan.single() || plan.is_reference || denominators(*equations.energy).empty())
    return;
  plan.usual_method = "dop853";
  plan.tighten(tightening);
}

void plan_indicators(JobPlan& plan) {
  prefer_adaptive_steps(plan);
  const Options& options = plan.options;
  const int n = plan.equations.dimension();
  refuse_if(plan.equations.is_complex(), "indicators", "they are computed for real models only");
  require_between("--gali", options.gali, std::min(2, n), std::min(n, 64));
  plan.tangents = options.gali.value_or(std::min(n, 6));
  plan.extra_states = 16;
  kernels::FrameSettings settings;
  settings.identity_frame = options.initial_frame == "identity" ? 1 : 0;
  settings.enough = options.stop_sali.value_or(0);
  plan.set_settings(settings);
  plan.add_part("time", {options.stop_sali ? "t" : ""});
  plan.add_part("sali", {"sali"});
  plan.add_array("gali", "gali", {"order", plan.tangents - 1, 2});
  plan.add_part("megno", {"megno"});
  plan.add_part("fli", {"fli"});
  for (const char* part : {"megno", "fli"}) plan.claims.push_back({Claim::Of::indicator, plan.part(part).first});
}

KernelType indicators_kernel(const JobPlan& plan, const KernelType& integrator, SystemWriter& /*system*/) {
  const KernelType frame =
      instance("jobs/tangent_frame", "TangentFrame", integrator, instance("jobs/frame_layout", "OwnFrame", plan.system),
               form("FrameForm", {field("each_step", true), field("gives_factor", true)}));
  return instance("jobs/indicators", "Indicators", frame, plan.row_type());
}

}  // namespace

const Job& indicators_job() {
  static const Job job{
      .usage = {.name = "indicators",
                .summary = "SALI, GALI, MEGNO and the fast Lyapunov indicator",
                .examples = "  skewflow indicators henon-heiles --sweep y=-0.4:0.6:11\n"
                            "  skewflow indicators henon-heiles --sweep y=-0.5:0.7:300 --sweep py=-0.5:0.5:300 "
                            "--stop-sali 1e-8 -o map.csv",
                .default_time = 1000,
                .default_iterations = 1000,
                .options = {"--transient", "--gali", "--stop-sali", "--initial-frame", "--columns", "--follow",
                            "--both-ways"}},
      .equations = equations_with_tangents,
      .times = no_transient_unless_given,
      .plan = plan_indicators,
      .kernel = indicators_kernel,
      .takes_noise = true};
  return job;
}

}  // namespace skewflow
