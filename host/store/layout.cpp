#include "host/store/layout.hpp"

#include <algorithm>
#include <cmath>

#include "host/base/text.hpp"
#include "host/ensemble/tabulator.hpp"
#include "kernels/control/controller.hpp"

namespace skewflow {
namespace {

/// A label's heading is anyone's text, and an array's name is a folder's.
std::string as_array_name(std::string name) {
  while (name.size() > 100 && is_continuation_byte(name[100])) name.erase(name.begin() + 99);
  name.resize(std::min<std::size_t>(name.size(), 100));
  std::ranges::replace_if(
      name, [](unsigned char c) { return c < 0x80 && std::isalnum(c) == 0; }, '_');
  // Zarr keeps such names for itself.
  return name.empty() || name.starts_with("__") ? "label" + name : name;
}

}  // namespace

Layout::Layout(const Plan& plan) : plan_(plan) {
  const std::vector<std::string> columns = column_names(plan);
  taken_ = {columns.begin(), columns.end()};
  taken_.insert("status");
  add_axes(plan.grid, columns);
  if (plan.rows) add_rows(*plan.rows);
  for (int column = 0; column < std::ssize(plan_.columns); ++column) {
    const std::string& name = plan_.shown[column];
    const auto group = std::ranges::find(plan_.groups, column, &ColumnGroup::first_column);
    if (group != plan_.groups.end()) {
      add_group(*group);
      column += static_cast<int>(variables.back().columns.size()) - 1;
    } else if (!name.empty() && name != row_dimension) {
      Variable& variable = add_variable(name, Variable::Source::rows, column);
      variable.columns = {name};
      if (!plan_.worded.contains(column)) continue;
      variable.words = &plan_.worded.at(column);
      variable.type = ArraySpec::Type::text;
    }
  }
  if (plan.rows && plan.job.integrates) add_variable(unused("t_failure"), Variable::Source::failure_time, 0);
  for (int k = 0; plan.options.statistics && k < std::ssize(statistics_columns); ++k)
    add_variable(statistics_columns[k], Variable::Source::summary, kernels::summary::steps + k).columns = {
        statistics_columns[k]};
}

std::string Layout::unused(std::string name) {
  while (!taken_.insert(name).second) name += '_';
  return name;
}

Layout::Coordinate& Layout::add_coordinate(const std::string& name, const std::string& dimension, std::int64_t count) {
  return coordinates.emplace_back(
      Coordinate{{name, ArraySpec::Type::number, {dimension}, {count}, {std::min<std::int64_t>(count, 1 << 18)}}, {}});
}

Layout::Variable& Layout::add_variable(const std::string& name, Variable::Source source, int first) {
  const std::string safe = as_array_name(name);
  Variable variable{
      {safe == name ? name : unused(safe), ArraySpec::Type::number, status.dimensions, status.shape}, source, first};
  if (source == Variable::Source::rows && !row_dimension.empty()) {
    variable.dimensions.push_back(row_dimension);
    variable.shape.push_back(variable.per_member = rows_);
  }
  return variables.emplace_back(std::move(variable));
}

void Layout::add_axes(const Grid& grid, const std::vector<std::string>& columns) {
  status.dimensions.resize(grid.axes().size());
  for (const Grid::Axis& axis : grid.axes()) status.shape.push_back(axis.count);
  for (std::size_t k = 0; k < grid.coordinates().size(); ++k) {
    const Grid::Coordinate& given = grid.coordinates()[k];
    const std::string safe = as_array_name(columns[k]);
    const std::string name = safe == columns[k] ? safe : unused(safe);
    const Grid::Axis& axis = grid.axes()[given.axis];
    std::string& dimension = status.dimensions[given.axis];
    if (dimension.empty())
      dimension =
          axis.kind == Grid::Axis::Kind::sweep || (axis.kind == Grid::Axis::Kind::samples && grid.is_sample(given))
              ? name
              : unused(axis.kind == Grid::Axis::Kind::table ? "member" : "sample");
    Coordinate& coordinate = add_coordinate(name, dimension, axis.count);
    coordinate.columns = {columns[k]};
    coordinate.labels = given.labels;
    if (given.labels != nullptr) coordinate.type = ArraySpec::Type::text;
    coordinate.number = [&values = given.values](std::int64_t i) { return values.at(i * values.stride); };
  }
}

void Layout::add_rows(const Rows& rows) {
  const kernels::Schedule& schedule = plan_.schedule;
  rows_ = static_cast<std::int64_t>(rows.count) + (rows.include_start && schedule.duration > 0 ? 1 : 0);
  const bool is_shared = rows.dimension == plan_.columns[0];
  row_dimension = is_shared ? rows.dimension : unused(rows.dimension);
  if (!is_shared) return;
  Coordinate& shared = add_coordinate(row_dimension, row_dimension, rows_);
  shared.columns = {row_dimension};
  shared.number = [](std::int64_t row) { return static_cast<double>(row + 1); };
  if (row_dimension != "t") return;
  shared.number = [&schedule, first_leg = rows.include_start ? 0 : 1](std::int64_t row) {
    return kernels::time_after(schedule, kernels::end_of_leg(schedule, static_cast<double>(first_leg + row)));
  };
}

void Layout::add_group(const ColumnGroup& group) {
  Variable& variable = add_variable(unused(group.name), Variable::Source::rows, group.first_column);
  for (const ColumnGroup::Dimension& dimension : group.dimensions) {
    std::string& name = own_dimensions_[dimension.name];
    if (name.empty()) {
      name = unused(dimension.name);
      Coordinate& coordinate = add_coordinate(name, name, dimension.count);
      coordinate.type = dimension.labels.empty() ? ArraySpec::Type::integer : ArraySpec::Type::text;
      coordinate.number = [first = dimension.first](std::int64_t i) { return static_cast<double>(first + i); };
      if (!dimension.labels.empty()) coordinate.labels = &dimension.labels;
    }
    variable.dimensions.push_back(name);
    variable.shape.push_back(dimension.count);
    variable.per_member *= dimension.count;
  }
  std::copy_n(plan_.columns.begin() + group.first_column, variable.per_member / rows_,
              std::back_inserter(variable.columns));
}

void Layout::fill(const Variable& variable, const Chunk& chunk, double* numbers) const {
  const auto width = std::ssize(plan_.columns);
  for (std::int64_t member = 0; member < chunk.members; ++member) {
    const auto cell = [&](std::int64_t row, std::int64_t column) {
      return chunk.result(kernels::summary::header + row * width + column, member);
    };
    auto rows = static_cast<std::int64_t>(chunk.result(kernels::summary::rows, member));
    // The row of a failure or a stop is not at the time of a save, or on the section.
    const bool ends_in_failure = !row_dimension.empty() && rows > 0 && chunk.status(member) != kernels::status::ok;
    if (ends_in_failure) --rows;
    if (variable.source == Variable::Source::summary) {
      *numbers++ = chunk.result(variable.first, member);
    } else if (variable.source == Variable::Source::failure_time) {
      *numbers++ = ends_in_failure ? cell(rows, 0) : NAN;
    } else {
      for (std::int64_t row = 0; row < rows_; ++row) {
        for (int k = 0; k < std::ssize(variable.columns); ++k)
          *numbers++ = row < rows ? cell(row, variable.first + k) : NAN;
      }
    }
  }
}

}  // namespace skewflow
