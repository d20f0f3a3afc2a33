#include "host/jobs/job.hpp"

#include "host/base/checks.hpp"

namespace skewflow {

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

void JobPlan::cut_into_batches(double count, kernels::BatchSettings& own) {
  const double length = schedule.step == 0 ? schedule.duration / count
                                           : std::floor(schedule.duration / schedule.step / count) * schedule.step;
  if (length > 0) own.batches = count;
  own.batch_length = length > 0 ? length : own.batches > 1 ? own.batch_length : schedule.duration;
  schedule.stop_interval = std::min(schedule.stop_interval, own.batch_length);
}

void JobPlan::save_every(double interval, const std::string& option) {
  // An end that is a multiple of the interval but for rounding gets one row, not two.
  schedule.legs = std::max(std::ceil(schedule.duration / interval * (1 - 1e-12)), 1.0);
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

void JobPlan::add_columns(std::string_view name, const std::string& array, const ColumnGroup::Dimension& along) {
  if (along.count > 0) groups.push_back({array, static_cast<int>(columns.size()), {along}});
  for (int k = 0; k < along.count; ++k) columns.push_back(fmt::format("{}_{}", name, along.first + k));
}

OptionTable Job::option_table(Options& values) const {
  OptionTable table;
  for (Option& row : skewflow::option_table(values)) {
    if (own_help.contains(row.name)) row.help = own_help.at(row.name);
    if (std::ranges::count(without, row.name) > 0) continue;
    if (row.group != job_group || std::ranges::count(options, row.name) > 0) table.push_back(std::move(row));
  }
  row_named(table, "--time").help += fmt::format(" [{}; a map: {} iterations]", default_time, default_iterations);
  return table;
}

const Job& find_job(const std::string& name) {
  std::vector<std::string> names;
  std::ranges::transform(all_jobs(), std::back_inserter(names), &Job::name);
  return *all_jobs()[one_of("the command", name, names)];
}

Equations plain_equations(const TomlNode& file, const Overrides& overrides, const Options& /*options*/) {
  return build_equations(file, overrides);
}

Equations equations_with_tangents(const TomlNode& file, const Overrides& overrides, const Options& /*options*/) {
  Equations equations = build_equations(file, overrides);
  prepare_for_spectrum(equations);
  return equations;
}

}  // namespace skewflow
