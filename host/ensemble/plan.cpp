#include "host/ensemble/plan.hpp"

#include "host/base/checks.hpp"
#include "host/ensemble/job_plans.hpp"
#include "host/ensemble/method_choice.hpp"
#include "host/ensemble/schedule.hpp"

namespace skewflow {
namespace {

constexpr double max_numbers_per_member = 1e8;

/// In ascending order, for up to a few thousand members from the first to the last. Just 0 for other kinds of model.
std::vector<double> sample_epsilon(const Equations& equations, const Grid& grid) {
  if (!equations.oscillator) return {0};
  const Term epsilon = equations.inputs[equations.oscillator->epsilon.node().index].resolved;
  std::vector<double> values;
  const std::int64_t samples = std::min<std::int64_t>(grid.size(), 4099);
  for (std::int64_t k = 0; k < samples; ++k) {
    const std::vector<double> given = grid.member(k == 0 ? 0 : k * (grid.size() - 1) / (samples - 1));
    const double value = evaluate({epsilon}, [&](const Node& leaf) { return given[leaf.index]; })[0];
    if (value > 0) values.push_back(value);
  }
  if (values.empty()) throw InputError("epsilon must be greater than 0");
  std::ranges::sort(values);
  return values;
}

void warn_about_oscillations(const Equations& equations, double smallest_epsilon, Plan& plan) {
  if (plan.schedule.step >= std::sqrt(smallest_epsilon)) {
    plan.warnings.push_back(
        fmt::format("--step {} is not below {:.3g}, the square root of epsilon, so the error may be large",
                    plan.schedule.step, std::sqrt(smallest_epsilon)));
  }
  if (equations.oscillator && !equations.oscillator->force.empty()) {
    plan.warnings.emplace_back(
        "the force is followed up to an error of order epsilon^4, which no shorter step removes; dop853 has no such "
        "error");
  }
}

void plan_rows(const Equations& equations, const Options& options, Plan& plan) {
  const kernels::Schedule& schedule = plan.schedule;
  // One more is for the start, or for a failure.
  const double rows = equations.surface ? schedule.max_crossings + 1 : schedule.keeps_rows ? schedule.legs + 1 : 1;
  if (rows * static_cast<double>(plan.columns.size()) > max_numbers_per_member) {
    throw InputError(fmt::format("{}: {:g} rows of {} numbers are more than the limit of {:g} numbers for a member",
                                 options.save_every ? "--save-every"
                                 : options.vectors  ? "--vectors"
                                                    : "--max-crossings",
                                 rows, plan.columns.size(), max_numbers_per_member));
  }
  plan.rows = static_cast<std::int64_t>(rows);
}

void estimate_memory(const Grid& grid, Plan& plan) {
  const auto shown = [](double bytes) {
    return bytes < 1e6   ? fmt::format("{:.3g} kB", bytes / 1e3)
           : bytes < 1e9 ? fmt::format("{:.3g} MB", bytes / 1e6)
                         : fmt::format("{:.3g} GB", bytes / 1e9);
  };
  const double bytes = 8 * static_cast<double>(plan.rows * std::ssize(plan.columns));
  const double all = bytes * static_cast<double>(grid.size());
  plan.warnings.push_back(
      fmt::format("--vectors needs {} of memory for each member: {} in all, of which at most {} are held at a time",
                  shown(bytes), shown(all), shown(std::min(all, std::max(bytes, 5.4e8)))));
}

}  // namespace

Plan make_plan(Job job, const Equations& equations, const Options& options, const Grid& grid, Target target) {
  Plan plan;
  plan.spec.target = target;
  plan.spec.job = job;
  plan.spec.single = one_of("--precision", options.precision, {"double", "single"}) == 1;
  plan_job(equations, options, grid, plan);
  const std::vector<double> epsilons = sample_epsilon(equations, grid);
  plan.spec.largest_epsilon = epsilons.back();
  choose_method(equations, options, plan.spec);
  plan.schedule = make_schedule(plan.spec, options);
  if (plan.spec.view == View::modes) warn_about_oscillations(equations, epsilons[0], plan);

  plan_rows(equations, options, plan);
  if (options.vectors) estimate_memory(grid, plan);
  return plan;
}

}  // namespace skewflow
