#include <algorithm>

#include "kernels/jobs/averages.hpp"

#include <numeric>

#include "host/jobs/job.hpp"
#include "host/model/derivatives.hpp"
#include "host/model/rounding.hpp"

namespace skewflow {
namespace {

constexpr std::array statistics{"mean", "error", "std", "min", "max"};

/// The variables, and then the outputs.
int quantity_count(const JobPlan& plan) {
  return plan.equations.dimension() + static_cast<int>(plan.equations.outputs.size());
}

std::string quantity_name(const JobPlan& plan, int quantity) {
  const int n = plan.equations.dimension();
  return quantity < n ? plan.equations.variable(quantity) : plan.equations.outputs[quantity - n].name;
}

/// Those that --columns asks anything of. A kernel needs at least one.
std::vector<int> measured_quantities(const JobPlan& plan) {
  std::vector<int> chosen;
  for (int quantity = 0; quantity < quantity_count(plan); ++quantity) {
    const std::string name = quantity_name(plan, quantity);
    const auto is_asked = [&](const char* statistic) { return plan.asks_for(name + "_" + statistic); };
    if (plan.asks_for(name) || std::ranges::any_of(statistics, is_asked)) chosen.push_back(quantity);
  }
  return chosen.empty() ? std::vector{0} : chosen;
}

void plan_average_times(JobPlan& plan) {
  plan.set_transient(plan.usual_transient());
  plan.cut_into_batches(kernels::fewest_batches);
}

void plan_averages(JobPlan& plan) {
  plan.dense_samples = true;
  kernels::AverageSettings settings;
  settings.smooth = plan.set_window(false) ? 1 : 0;
  // On a sine that turns by x in a piece, a Hermite polynomial with m derivatives errs by x^(2m + 2) / errors[m - 1],
  // and its roughness is about x^(2m) / roughness[m - 1].
  constexpr std::array errors{384.0, 46080.0, 10321920.0};
  constexpr std::array roughness{6.0, 360.0, 50400.0};
  // Errors of alternating sign cancel in a mean. That leaves room, except in the extremes of a cubic.
  constexpr double cancellation = 10;
  // With --step the user has chosen the accuracy, so a step is cut only if it turns by more than this.
  constexpr double turn_of_fixed_step = 0.6;
  for (int m = 1; m <= 3; ++m) {
    const double x = std::pow((m == 1 ? 1 : cancellation) * plan.tolerance() * errors.at(m - 1), 0.5 / (m + 1));
    settings.roughest[m - 1] =
        std::pow(plan.options.step ? std::max(x, turn_of_fixed_step) : x, 2 * m) / roughness.at(m - 1);
  }
  plan.set_settings(settings);
  for (int quantity = 0; quantity < quantity_count(plan); ++quantity) {
    const std::string name = quantity_name(plan, quantity);
    plan.other_names.push_back(name);
    for (const char* statistic : statistics) plan.other_names.push_back(name + "_" + statistic);
  }
  for (const int quantity : measured_quantities(plan)) {
    const std::string name = quantity_name(plan, quantity);
    const auto mean = static_cast<int>(plan.columns.size());
    plan.bundles.push_back({name, mean, statistics.size()});
    // The extremes of a noisy path grow as its steps shrink.
    for (const int k : plan.has_white_noise() ? std::vector{0, 2} : std::vector{0, 2, 3, 4})
      plan.claims.push_back({Claim::Of::statistic, mean + k, k == 0 ? mean + 1 : -1, quantity});
    for (const char* statistic : statistics) {
      // The parts are those of the first quantity, and the others repeat them.
      if (mean == 0) plan.parts.push_back({statistic, static_cast<int>(plan.columns.size()), 1});
      plan.columns.push_back(name + "_" + statistic);
    }
  }
  plan.extra_states = 30;
  plan.single_register = true;
}

/// Enough for the polynomial to have the method's order.
int derivatives_for(const JobPlan& plan) {
  if (plan.equations.kind == Kind::map || plan.has_white_noise()) return 0;
  if (suits_stiffness(plan.method) || plan.method.family == Family::explicit_or_rosenbrock) return 1;
  return plan.method.order > 6 ? 3 : plan.method.order > (plan.options.step ? 4 : 3) ? 2 : 1;
}

KernelType averages_kernel(const JobPlan& plan, const KernelType& integrator, SystemWriter& system) {
  const int n = plan.equations.dimension();
  Terms quantities;
  int leading_variables = 0;
  for (const int quantity : measured_quantities(plan)) {
    if (quantity < n && quantity == leading_variables) ++leading_variables;
    quantities.push_back(quantity < n ? plan.equations.graph->leaf(Op::state, quantity)
                                      : plan.equations.outputs[quantity - n].term);
  }
  // With fewer derivatives a step must be cut into pieces, each of which costs as much as the step.
  const bool in_loops = !system.emitter.tables().heads.empty();
  const std::vector<Terms> jets = time_jets(system.resolved(quantities), system.slope(), derivatives_for(plan),
                                            in_loops ? most_looped_terms : most_straight_terms);
  system.provide("HasQuantities");
  system.add_terms("quantities", std::accumulate(jets.begin(), jets.end(), Terms{}, joined));
  if (jets.size() > 1) {
    system.add_rounding();
    system.provide("HasQuantityRounding");
    system.add_terms("quantity_rounding", rounding_sizes(joined(jets[0], jets[1]), plan.single()));
  }
  return instance("jobs/averages", "Averages", integrator, plan.row_type(), quantities.size(), jets.size() - 1,
                  leading_variables);
}

}  // namespace

const Job& averages_job() {
  static const Job job{
      .usage = {.name = "averages",
                .summary = "Means over time with standard errors, deviations and extremes",
                .examples = "  skewflow averages lorenz\n"
                            "  skewflow averages lorenz --sweep rho=1:1000:500:log -o averages.csv --plot averages.png",
                .default_time = 1000,
                .default_iterations = 1e5,
                .options = {"--transient", "--window", "--columns", "--follow", "--both-ways"},
                .own_help = {{"--transient", "Time before the measurement begins [a tenth of --time]"},
                             {"--window", "Weigh the ends of the run less, or all times alike [plain]"}}},
      .equations = plain_equations,
      .times = plan_average_times,
      .plan = plan_averages,
      .kernel = averages_kernel,
      .takes_noise = true,
      .takes_delays = true};
  return job;
}

}  // namespace skewflow
