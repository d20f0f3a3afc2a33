#include "host/jobs/basins.hpp"

#include "host/base/checks.hpp"
#include "host/model/phase_space.hpp"
#include "kernels/jobs/basins.hpp"

namespace skewflow {
namespace {

Equations equations_with_features(const Model& model, const Overrides& overrides, const Options& options) {
  std::vector<Snippet> features;
  for (const std::string& text : options.features) features.push_back(Snippet::from_argument("--features", text));
  return build_equations(ModelAccess::file(model), overrides, {}, features);
}

void plan_basin_times(JobPlan& plan) { plan.set_transient(plan.usual_transient()); }

void plan_basins(JobPlan& plan) {
  if (plan.own_times) {
    throw InputError(
        "basins compares its members over equal times, so --time, --transient, --start and --step must be the same for "
        "all; they need not be whole periods of a force");
  }
  require_tangent_histories(plan, "basins");
  plan.dense_samples = true;
  kernels::Schedule& schedule = plan.schedule;
  const bool is_map = plan.equations.kind == Kind::map;
  const auto whole_steps = [&](double time) {
    return schedule.step > 0 ? std::floor(time / schedule.step) * schedule.step : time;
  };
  // The first half only lets the members settle. A map's features cost more than its iterations, and need fewer.
  constexpr double share_of_map = 1.0 / 32;
  constexpr double enough_iterations = 3000;
  const double measured = std::min(schedule.duration / 2,
                                   is_map ? std::max(share_of_map * schedule.duration, enough_iterations) : HUGE_VAL);
  const double window = schedule.stop_interval = whole_steps(measured / kernels::basin_windows);
  if (window == 0)
    throw bad_input("--time must cover at least {} steps, to tell whether a member has settled",
                    2 * kernels::basin_windows);
  // How far each quantity moves shows in the transient, or else in this share of the run.
  constexpr double early_share = 1.0 / 64;
  const double first_look = std::max({whole_steps(early_share * schedule.duration), schedule.step, schedule.transient});
  plan.set_settings(
      kernels::BasinSettings{{}, first_look, window, is_map ? 1 : schedule.duration / basins_job().usage.default_time});

  const BasinQuantities quantities(plan.equations);
  plan.add_part("attractor", {"attractor"});
  plan.add_array("features", "feature", {"feature", quantities.features()});
  plan.add_array("feature_errors", "feature_error", {"feature", quantities.features()});
  plan.add_array("reaches", "reach", {"quantity", quantities.count()});
  plan.add_array("last_state", "last_state", {"component", quantities.variables});
  // The means of the quantities, and then their deviations.
  for (int k = 0; k < 2 * quantities.count(); ++k) {
    plan.claims.push_back({Claim::Of::statistic, plan.part("features").first + k, plan.part("feature_errors").first + k,
                           -1, plan.part("reaches").first + k % quantities.count()});
  }
  plan.only_stored = plan.columns.size() - 1;
  plan.extra_states = 20;
}

KernelType basins_kernel(const JobPlan& plan, const KernelType& integrator, SystemWriter& system) {
  system.provide("HasQuantities");
  system.add_terms("quantities", BasinQuantities(plan.equations).terms);
  return instance("jobs/basins", "Basins", integrator, plan.row_type());
}

}  // namespace

BasinQuantities::BasinQuantities(const Equations& equations)
    : own(static_cast<int>(equations.features.size())), variables(equations.dimension()) {
  terms = recurrent_quantities(equations);
  recurrent = count();
  terms.insert(terms.end(), equations.features.begin(), equations.features.end());
  const std::optional<Term> divergence = equations.kind == Kind::map ? std::nullopt : volume_change(equations);
  has_divergence = divergence.has_value();
  if (divergence) terms.push_back(*divergence);
}

const Job& basins_job() {
  static const Job job{
      .usage =
          {.name = "basins",
           .summary = "The attractors, which members reach them, and their shares",
           .examples =
               "  skewflow basins torque-pendulum --random theta=-pi:pi --random v=-10:10 --samples 10000\n"
               "  skewflow basins duffing --set gamma=0 --sweep x=-2:2:300 --sweep v=-2:2:300 --time 200 --plot "
               "basins.png\n"
               "  skewflow basins lorenz --sweep rho=20:28:17 --random x=-20:20 --random z=0:40 --samples 500 --plot "
               "shares.png",
           .default_time = 1000,
           .default_iterations = 1e5,
           .options = {"--transient", "--features", "--attractors"},
           .own_help = {{"--transient", "Further time for the members to settle [a tenth of --time]"}}},
      .equations = equations_with_features,
      .times = plan_basin_times,
      .plan = plan_basins,
      .kernel = basins_kernel,
      .takes_noise = true,
      .takes_delays = true};
  return job;
}

}  // namespace skewflow
