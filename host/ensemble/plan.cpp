#include "host/ensemble/plan.hpp"

#include "host/ensemble/method_choice.hpp"
#include "host/ensemble/schedule.hpp"
#include "host/ensemble/structure_checks.hpp"
#include "host/options.hpp"

namespace skewflow {
namespace {

constexpr double max_numbers_per_member = 1e8;

bool jumps_with_state(const Terms& slope) {
  return std::ranges::any_of(reachable(slope), [](Term term) {
    return has_jump(term.node().op) && term.node().op != Op::choose && term.depends_on(uses::state);
  });
}

void plan_spectrum(const Equations& equations, const Options& options, Plan& plan) {
  refuse_if(options.save_every.has_value(), "--save-every", "it belongs to integrate");
  refuse_if(!options.project.empty(), "--project", "it belongs to integrate");
  plan.spec.continuous_frame = one_of("--frame", options.frame, {"discrete", "continuous"}) == 1;
  const int dimension = equations.dimension() / (equations.is_complex() ? 2 : 1);
  require_between("--exponents", options.exponents, 1, dimension);
  plan.spec.tangents = options.exponents.value_or(dimension);
  for (const char* name : {"lambda", "error"}) {
    for (int k = 1; k <= plan.spec.tangents; ++k) plan.columns.push_back(fmt::format("{}_{}", name, k));
  }
  plan.columns.emplace_back("kaplan_yorke");
  if (equations.kind != Kind::map && jumps_with_state(equations.slope)) {
    plan.warnings.emplace_back(
        "the equations switch with the state (a comparison, sign, floor or mod); "
        "the exponents are right only if the right-hand side is continuous there");
  }
}

void plan_trajectory(const Equations& equations, const Options& options, const std::vector<double>& first_member,
                     Plan& plan) {
  constexpr std::string_view reason = "it belongs to lyapunov";
  refuse_if(options.transient.has_value(), "--transient", reason);
  refuse_if(options.exponents.has_value(), "--exponents", reason);
  refuse_if(!options.initial_frame.empty(), "--initial-frame", reason);
  refuse_if(options.orthonormalize_every.has_value(), "--orthonormalize-every", reason);
  refuse_if(!options.frame.empty(), "--frame", reason);
  plan_structure(equations, options, first_member, plan);
  plan.columns.emplace_back("t");
  for (int i = 0; i < equations.dimension(); ++i)
    plan.columns.push_back(equations.inputs[equations.parameters + i].name);
  if (plan.spec.reports_defect) plan.columns.emplace_back("defect");
  for (int k = 1; equations.oscillator && 2 * k <= equations.dimension(); ++k)
    plan.columns.push_back(fmt::format("action_{}", k));
  for (const NamedTerm& invariant : equations.invariants) plan.columns.push_back(invariant.name + "_drift");
}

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

}  // namespace

Plan make_plan(Job job, const Equations& equations, const Options& options, const Grid& grid) {
  Plan plan;
  plan.spec.job = job;
  plan.spec.single = one_of("--precision", options.precision, {"double", "single"}) == 1;
  if (job == Job::lyapunov) {
    plan_spectrum(equations, options, plan);
  } else {
    plan_trajectory(equations, options, grid.member(0), plan);
  }
  const std::vector<double> epsilons = sample_epsilon(equations, grid);
  plan.spec.largest_epsilon = epsilons.back();
  choose_method(equations, options, plan.spec);
  plan.schedule = make_schedule(plan.spec, options);
  if (plan.spec.view == View::modes) warn_about_oscillations(equations, epsilons[0], plan);

  const double rows = plan.schedule.save_start ? plan.schedule.legs + 1 : 1;
  if (rows * static_cast<double>(plan.columns.size()) > max_numbers_per_member) {
    throw InputError(
        fmt::format("--save-every: {:g} rows of {} numbers are more than the limit of {:g} numbers for a member", rows,
                    plan.columns.size(), max_numbers_per_member));
  }
  plan.rows = static_cast<std::int64_t>(rows);
  return plan;
}

}  // namespace skewflow
