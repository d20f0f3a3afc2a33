#include "host/run/check_plan.hpp"

#include <numeric>

#include "host/base/text.hpp"
#include "host/families/integrator.hpp"
#include "host/model/smoothness.hpp"

namespace skewflow {
namespace {

constexpr std::int64_t one_in = 100;
constexpr double reference_tightening = 1e-3;
constexpr double tightest_reference = 1e-15;

/// The first that suits the model, and has no family in common with the methods that the members used.
std::string reference_method(const Plan& plan, bool redone) {
  constexpr int most_variables_for_series = 32;  // The recurrences of more take long to compile.
  std::vector<Family> used{plan.method.family};
  if (redone) used.push_back(plan.attempts.back().method.family);
  if (std::ranges::count(used, Family::explicit_or_rosenbrock) > 0) return "radau5";
  if (suits_stiffness(plan.method)) return plan.method.family == Family::rosenbrock ? "radau5" : "rodas5p";
  if (std::ranges::count(used, Family::explicit_runge_kutta) == 0) return "dop853";
  const bool has_series = !plan.dense_samples && std::ranges::count(suitable_methods(plan), "taylor") > 0 &&
                          !defies_series(plan.equations.slope) &&
                          plan.equations.dimension() <= most_variables_for_series;
  return has_series && std::ranges::count(used, Family::taylor) == 0 ? "taylor" : "gauss8";
}

}  // namespace

MemberList chosen_members(const Plan& plan) {
  const std::int64_t members = plan.grid.size();
  const std::vector<std::string_view> shard = split(plan.options.shard, '/');
  const double shards = shard.size() == 2 ? std::max(parse_number(trim(shard[1])).value_or(1), 1.0) : 1;
  const auto wanted = static_cast<std::int64_t>(std::ceil(static_cast<double>(members) / one_in / shards));
  const std::int64_t count = std::min(members, std::max(wanted, fewest_checked));
  const auto boundary = [&](std::int64_t k) { return k * (members / count) + std::min(k, members % count); };
  const std::uint64_t key =
      std::accumulate(plan.options.shard.begin(), plan.options.shard.end(), 0ULL, kernels::split_mix);
  MemberList chosen(count);
  for (std::int64_t k = 0; k < count; ++k)
    chosen[k] =
        boundary(k) + static_cast<std::int64_t>(kernels::split_mix(key, k + 1) % (boundary(k + 1) - boundary(k)));
  return chosen;
}

Recipe own_recipe(const Plan& plan) {
  Options options = plan.options;
  for (const Option& row : option_table(options)) {
    const bool runs = row.name == "--threads" || (row.name == "--devices" && plan.target == Target::gpu);
    if (runs || (row.role != Option::Role::incidental && row.role != Option::Role::for_store)) continue;
    std::visit(
        []<class Field>(const Field& field) {
          if constexpr (std::is_pointer_v<Field>) *field = {};
        },
        row.field);
  }
  // A chosen member has no chain, and starts from its initial values.
  options.follow = "";
  options.both_ways = false;
  options.backend = plan.target == Target::gpu ? "cuda" : "cpu";
  return {
      &plan.job, options, {plan.options.method.empty() && plan.equations.kind != Kind::map ? plan.method.name : ""}};
}

Recipe on_finer_cells(const Plan& plan, Recipe recipe, double factor) {
  Options& options = recipe.options;
  options.save_steps = false;
  options.max_steps.reset();
  if (!plan.options.step) {
    // The errors that noise causes fall more slowly than the square of the step.
    options.tolerance = options.tolerance.value_or(plan.tolerance()) / (factor * factor);
  } else if (options.step_expression.empty()) {
    options.step = options.step.value_or(0) / factor;
  } else {
    options.step_expression = fmt::format("({})/{}", options.step_expression, factor);
  }
  return recipe;
}

Recipe reference_recipe(const Plan& plan, const std::vector<Replica>& runs) {
  Recipe recipe = own_recipe(plan);
  Options& options = recipe.options;
  options.precision = "";
  // A default that counts whole steps must not change with the step.
  options.transient = plan.recorded.transient;
  options.window = plan.recorded.window;
  recipe.variation.is_reference = true;
  if (plan.searches) {
    // It starts on the orbit that the run has found.
    options.transient = 0;
    options.transient_expression = "";
  }
  if (plan.equations.kind == Kind::map) return recipe;
  if (plan.has_white_noise()) return on_finer_cells(plan, std::move(recipe), 4);
  recipe.variation.usual_method = reference_method(plan, runs[0].redone);
  options.method = options.solver = options.project = options.frame = "";
  options.step = options.solver_tolerance = std::nullopt;
  options.step_expression = "";
  options.project_every.reset();
  options.save_steps = false;
  options.tolerance = std::max(reference_tightening * std::min(plan.tolerance(), 1e-5), tightest_reference);
  if (options.absolute_tolerance) *options.absolute_tolerance *= reference_tightening;
  // A method for oscillatory models may take far fewer steps than an explicit one can. An implicit reference has no
  // such handicap, and one that crawls would keep the user waiting for minutes.
  const double steps = std::ranges::max(runs, {}, &Replica::steps).steps;
  const bool implicit = suits_stiffness(find_method(recipe.variation.usual_method));
  options.max_steps = std::min(implicit ? 100 * (steps + 200) : 1000 * (steps + 1e4), 1e14);
  return recipe;
}

Recipe look_at_orbit(const Plan& plan, const Recipe& recipe, int look) {
  const Options& given = recipe.options;
  const kernels::Schedule& schedule = plan.schedule;
  double leg = schedule.total() / std::pow(legs_of_a_look, look + 1);
  if (schedule.step > 0) leg = std::max(std::floor(leg / schedule.step), 1.0) * schedule.step;
  return {&integrate_job(),
          {.time = schedule.direction * std::min(legs_of_a_look * leg, schedule.total()),
           .start = given.start,
           .step = given.step,
           .tolerance = given.tolerance,
           .method = given.method,
           .max_steps = given.save_steps ? std::nullopt : given.max_steps,
           .solver = given.solver,
           .solver_tolerance = given.solver_tolerance,
           .save_every = leg,
           .project = given.project,
           .precision = given.precision,
           .backend = given.backend,
           .threads = given.threads,
           .devices = given.devices,
           .absolute_tolerance = given.absolute_tolerance,
           .project_every = given.project_every,
           .start_expression = given.start_expression,
           .step_expression = given.step_expression},
          recipe.variation};
}

}  // namespace skewflow
