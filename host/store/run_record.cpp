#include "host/store/run_record.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include "host/base/text.hpp"
#include "host/io/matrix_file.hpp"
#include "host/model/model_access.hpp"

namespace skewflow {
namespace {

std::string describe_coordinate(const Grid::Coordinate& coordinate) {
  const VaryingInput& values = coordinate.values;
  if (values.distribution != kernels::Distribution::none) {
    return fmt::format("{}={}{}:{}", coordinate.name,
                       values.distribution == kernels::Distribution::normal ? "normal:" : "", values.first,
                       values.last);
  }
  if (coordinate.labels == nullptr && values.listed.empty())
    return fmt::format("{}={}:{}:{}", coordinate.name, values.first, values.last, values.count);
  const std::string sum = coordinate.labels != nullptr ? crc_of(fmt::format("{}", fmt::join(*coordinate.labels, "\n")))
                                                       : crc_of(bytes_of(values.listed));
  return fmt::format("{} on axis {}: {} entries, checksum {}", coordinate.name, coordinate.axis + 1, values.count, sum);
}

}  // namespace

Json ensemble_attributes(const Plan& plan, const Layout& layout) {
  Options recorded = plan.recorded;
  Json options = record_options(option_table(recorded));
  for (const auto& [name, value] : plan.grid.settings()) options["set"][name] = value;
  for (const Grid::Coordinate& coordinate : plan.grid.coordinates()) {
    const Grid::Axis& axis = plan.grid.axes()[coordinate.axis];
    options[std::array{"sweep", "members", "random"}.at(static_cast<int>(axis.kind))].push_back(
        describe_coordinate(coordinate));
    if (axis.kind != Grid::Axis::Kind::samples) continue;
    options["samples"] = axis.count;
    options["seed"] = plan.grid.seed();
  }
  for (const Grid::Coordinate& coordinate : plan.grid.guessed()) {
    options["guesses"].push_back(describe_coordinate(coordinate));
    if (coordinate.values.distribution == kernels::Distribution::none) continue;
    options["samples"] = coordinate.values.count;
    options["seed"] = plan.grid.seed();
  }
  if (const TomlNode* parameters = ModelAccess::file(plan.model).find("parameters")) {
    for (const TomlNode& entry : parameters->children) {
      if (!entry.numbers) continue;
      std::vector<double> numbers;
      for (const auto& [row, column, value] : entry.numbers->entries)
        numbers.insert(numbers.end(), {1.0 * row, 1.0 * column, value});
      options["parameter_files"].push_back(
          fmt::format("{}: checksum {}", entry.find(entry.find("file") != nullptr ? "file" : "edges")->string(),
                      crc_of(bytes_of(numbers))));
    }
  }
  if (const TomlNode* tables = ModelAccess::file(plan.model).find("tables")) {
    for (const TomlNode& entry : tables->children) {
      if (!entry.samples) continue;
      options["table_files"].push_back(fmt::format("{}: checksums {} and {}", entry.find("file")->string(),
                                                   crc_of(bytes_of(entry.samples->arguments)),
                                                   crc_of(bytes_of(entry.samples->values))));
    }
  }
  if (!plan.equations.noises.empty()) options["seed"] = plan.grid.seed();
  if (!plan.method.file_text.empty()) options["method"] = plan.method.file_text;

  Json attributes = run_attributes(plan.job.usage.name, std::move(options));
  attributes["model"] = plan.model.text();
  attributes["method"] = plan.method.name;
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
