#include "host/jobs/job.hpp"

#include "host/base/checks.hpp"
#include "host/model/phase_space.hpp"

namespace skewflow {

void JobPlan::require_whole_iterations(const OptionTable& rows) const {
  for (const Option& row : rows) {
    const double value = row.role == Option::Role::duration ? row.number().value_or(0) : 0;
    if (equations.kind == Kind::map && (value < 0 || value != std::floor(value)))
      throw bad_input("{} counts the iterations of a map, so it cannot be {}", row.name, value);
  }
}

void JobPlan::require_at_most(int variables, std::string_view command) const {
  if (equations.dimension() > variables) {
    throw bad_input("{} works with dense matrices, and takes up to {} variables; this model has {}", command, variables,
                    equations.dimension());
  }
}

void JobPlan::set_duration(double unless_given) {
  const double time = *(recorded.time = options.time.value_or(unless_given));
  schedule.direction = time < 0 ? -1 : 1;
  schedule.duration = schedule.leg_numerator = schedule.stop_interval = std::abs(time);
}

void JobPlan::set_transient(double unless_given) {
  if (schedule.duration == 0) throw InputError("--time must not be 0: there would be nothing to measure");
  recorded.transient = schedule.transient = options.transient.value_or(unless_given);
}

double JobPlan::usual_transient() const {
  const double tenth = schedule.duration / 10;
  return schedule.step > 0 ? std::floor(tenth / schedule.step) * schedule.step : tenth;
}

void JobPlan::cut_into_batches(double count) {
  const double length = schedule.step == 0 ? schedule.duration / count
                                           : std::floor(schedule.duration / schedule.step / count) * schedule.step;
  if (length > 0) schedule.batches = count;
  schedule.batch_length = length > 0 ? length : schedule.batches > 1 ? schedule.batch_length : schedule.duration;
  schedule.stop_interval = std::min(schedule.stop_interval, schedule.batch_length);
}

bool JobPlan::set_window(bool smooth_unless_given) {
  if (options.window.empty()) recorded.window = smooth_unless_given ? "smooth" : "plain";
  return recorded.window == "smooth";
}

void JobPlan::save_every(double interval, const std::string& option) {
  // An end that is a multiple of the interval but for rounding gets one row, not two.
  schedule.legs = std::max(std::ceil(schedule.duration / interval * (1 - same_multiple)), 1.0);
  rows = {schedule.legs, option};
  schedule.stop_interval = std::min(schedule.stop_interval, interval);
  schedule.leg_numerator = interval;
  double scale = 1;
  for (int digits = 0; digits <= 9; ++digits, scale *= 10) {
    if (std::round(interval * scale) / scale != interval) continue;
    schedule.leg_numerator = std::round(interval * scale);
    schedule.leg_denominator = scale;
    return;
  }
}

void JobPlan::add_part(const std::string& part, const std::vector<std::string>& names) {
  parts.push_back({part, static_cast<int>(columns.size()), static_cast<int>(names.size())});
  columns.insert(columns.end(), names.begin(), names.end());
}

void JobPlan::add_array(const std::string& array, std::string_view stem, const ColumnGroup::Dimension& along) {
  if (along.count > 0) groups.push_back({array, static_cast<int>(columns.size()), {along}});
  std::vector<std::string> names(along.count);
  for (int k = 0; k < along.count; ++k) names[k] = fmt::format("{}_{}", stem, along.first + k);
  add_part(array, names);
}

void JobPlan::add_complex_array(const std::string& array, std::string_view stem, int count) {
  groups.push_back({array, static_cast<int>(columns.size()), {{"index", count}, {"part", 2, 1, {"re", "im"}}}});
  std::vector<std::string> names;
  for (int k = 1; k <= count; ++k)
    names.insert(names.end(), {fmt::format("{}_{}_re", stem, k), fmt::format("{}_{}_im", stem, k)});
  add_part(array, names);
}

Terms JobPlan::with_shared_values(const Terms& terms) const {
  return rewrite(terms, [&](Term old, Term rebuilt) {
    const bool is_shared = old.node().op == Op::parameter && !std::isnan(shared_inputs[old.node().index]);
    return is_shared ? old.constant(shared_inputs[old.node().index]) : rebuilt;
  });
}

bool JobPlan::is_forced() const {
  if (!forced) forced = depend_on(with_shared_values(equations.dynamics()), uses::time);
  return *forced;
}

void JobPlan::tighten(double share) {
  constexpr double tightest = 1e-15;
  share = std::min(std::max(share, tightest / schedule.tolerance), 1.0);
  schedule.tolerance *= share;
  schedule.absolute_tolerance *= share;
}

void JobPlan::reserve_name(const std::string& name) {
  std::string other = name + "_value";
  while (std::ranges::count(columns, other) > 0) other += "_value";
  std::ranges::replace(columns, name, other);
}

const RowPart& JobPlan::part(std::string_view name) const {
  return parts.at(std::ranges::find(parts, name, &RowPart::name) - parts.begin());
}

KernelType JobPlan::row_type() const {
  std::string text = fmt::format("struct Row {{\n  static constexpr int width = {};\n", columns.size());
  for (const auto& [name, first, count] : parts)
    text += fmt::format("  using {} = Columns<{}, {}>;\n", name, first, count);
  return {"Row", {"jobs/output"}, {{"Row", text + "};\n"}}};
}

OptionTable CommandUsage::option_table(Options& values) const {
  OptionTable table;
  for (Option& row : skewflow::option_table(values)) {
    if (own_help.contains(row.name)) row.help = own_help.at(row.name);
    if (row.name == "--time") row.help += fmt::format(" [{}; a map: {} iterations]", default_time, default_iterations);
    if (std::ranges::count(without, row.name) > 0) continue;
    if (row.group != job_group || std::ranges::count(options, row.name) > 0) table.push_back(std::move(row));
  }
  return table;
}

void CommandUsage::check(Options values) const {
  const OptionTable own = option_table(values);
  for (const Option& row : skewflow::option_table(values)) {
    refuse_if(row.is_given() && std::ranges::count(own, row.name, &Option::name) == 0, row.name,
              "it belongs to another command");
  }
  check_options(own);
}

const Job& find_job(const std::string& name) {
  const std::array jobs{&lyapunov_job(), &integrate_job(), &indicators_job(), &section_job(),   &averages_job(),
                        &basins_job(),   &ftle_job(),      &orbits_job(),     &equilibria_job()};
  std::vector<std::string> names;
  std::ranges::transform(jobs, std::back_inserter(names), [](const Job* job) { return job->usage.name; });
  return *jobs.at(one_of("the command", name, names));
}

void no_transient_unless_given(JobPlan& plan) { plan.set_transient(0); }

void add_point(JobPlan& plan, const std::vector<std::string>& own) {
  std::vector<std::string> names(plan.equations.dimension());
  for (int i = 0; i < std::ssize(names); ++i) {
    names[i] = plan.equations.variable(i);
    if (std::ranges::count(own, names[i]) > 0) names[i] += "_value";
  }
  plan.add_part("point", names);
}

void require_tangent_histories(const JobPlan& plan, std::string_view command) {
  const HeldInputs held = inputs_of(plan.equations);
  for (const Event& event : plan.equations.events) {
    for (const auto& [variable, value] : event.resets) {
      // A nearby orbit would have the jump at another time, which is no small change of its history.
      if (std::ranges::count(held.remembered, variable) > 0 && depend_on(plan.equations.dynamics(), uses::delayed)) {
        event.place.fail(fmt::format(
            "{} is not built for an event that sets '{}', which is read with a delay; let a further variable filter it",
            command, plan.equations.variable(variable)));
      }
      if (value.depends_on(uses::delayed))
        event.place.fail(
            fmt::format("{} is not built for an event that sets a variable from a delayed value", command));
    }
  }
}

void add_periods(const JobPlan& plan, SystemWriter& system) {
  system.provide("HasPeriods");
  system.add_terms("periods", periods(plan.equations));
}

Equations plain_equations(const Model& model, const Overrides& overrides, const Options& /*options*/) {
  return ModelAccess::equations(model, overrides);
}

Equations equations_with_tangents(const Model& model, const Overrides& overrides, const Options& /*options*/) {
  Equations equations = ModelAccess::equations(model, overrides);
  prepare_for_spectrum(equations);
  return equations;
}

}  // namespace skewflow
