#include "host/store/run_record.hpp"

#include <fmt/format.h>

#include "host/base/text.hpp"

namespace skewflow {
namespace {

/// With the main defaults spelt out, so that giving one of them makes no other run.
Options with_defaults(Options options, const Plan& plan) {
  const kernels::Schedule& schedule = plan.schedule;
  // A period rounds the times of the schedule.
  if (!options.period) options.time = schedule.direction * schedule.duration;
  if (!options.period && plan.spec.job != Job::trajectory) options.transient = schedule.transient;
  if (schedule.step == 0) options.tolerance = schedule.tolerance;
  options.start = schedule.start;
  options.precision = plan.spec.single ? "single" : "double";
  return options;
}

std::string describe_coordinate(const Grid::Coordinate& coordinate) {
  const VaryingInput& values = coordinate.values;
  if (coordinate.labels == nullptr && values.listed.empty())
    return fmt::format("{}={}:{}:{}", coordinate.name, values.first, values.last, values.count);
  const std::string sum = coordinate.labels != nullptr ? crc_of(fmt::format("{}", fmt::join(*coordinate.labels, "\n")))
                                                       : crc_of(bytes_of(values.listed));
  return fmt::format("{} on axis {}: {} entries, checksum {}", coordinate.name, coordinate.axis + 1, values.count, sum);
}

}  // namespace

Json ensemble_attributes(const Request& request, const Task& task, const Layout& layout) {
  Json options = record_options(with_defaults(request.options, task.plan));
  for (const auto& [name, value] : task.grid.settings()) options["set"][name] = value;
  for (const Grid::Coordinate& coordinate : task.grid.coordinates())
    options[task.grid.axes()[coordinate.axis].is_sweep ? "sweep" : "members"].push_back(
        describe_coordinate(coordinate));
  if (!task.plan.spec.method.file_text.empty()) options["method"] = task.plan.spec.method.file_text;

  Json attributes = run_attributes(command_name(request.job), std::move(options));
  attributes["model"] = request.model.text();
  attributes["method"] = task.plan.spec.method.name;
  attributes["row_dimension"] = layout.row_dimension;
  // Where xarray looks for coordinates that are not dimensions.
  std::vector<std::string> others;
  for (const Layout::Coordinate& coordinate : layout.coordinates) {
    if (coordinate.name != coordinate.dimensions[0]) others.push_back(coordinate.name);
  }
  if (!others.empty()) attributes["coordinates"] = fmt::format("{}", fmt::join(others, " "));
  return attributes;
}

}  // namespace skewflow
