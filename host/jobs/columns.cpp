// --columns: which of a job's results the user gets.

#include <fmt/ranges.h>

#include "host/base/errors.hpp"
#include "host/base/passes.hpp"
#include "host/base/text.hpp"
#include "host/jobs/job.hpp"

namespace skewflow {

bool JobPlan::asks_for(std::string_view name) const {
  return options.columns.empty() || std::ranges::count(options.columns, name) > 0;
}

void JobPlan::choose_columns() {
  // A variable or an output gives way to the columns that every job has.
  for (std::string& name : columns) {
    if (name == "status" || (options.both_ways && name == pass_column) ||
        (options.statistics && std::ranges::count(statistics_columns, name) > 0))
      name += "_value";
  }
  shown = columns;
  if (options.columns.empty()) return;
  std::vector<char> kept(columns.size());
  std::set<std::string> known(other_names.begin(), other_names.end());
  for (std::size_t k = 0; k < columns.size(); ++k) {
    if (columns[k].empty()) continue;
    known.insert(columns[k]);
    // Without its time or its number a row would mean nothing.
    kept[k] = asks_for(columns[k]) || (k == 0 && rows) ? 1 : 0;
  }
  const auto span_of = [&](const ColumnGroup& group) {
    int count = 1;
    for (const ColumnGroup::Dimension& dimension : group.dimensions) count *= dimension.count;
    return std::span(kept).subspan(group.first_column, count);
  };
  for (const ColumnGroup& group : groups) {
    known.insert(group.name);
    if (asks_for(group.name)) std::ranges::fill(span_of(group), 1);
  }
  for (const auto& [name, first, count] : bundles) {
    if (asks_for(name)) std::fill_n(kept.begin() + first, count, 1);
  }
  for (const std::string& name : options.columns) {
    if (known.contains(name) || name == "status") continue;
    throw bad_input("--columns: the results have no column '{}'{}", printable(name),
                    suggestion(name, {known.begin(), known.end()}));
  }
  // A part of an array is kept as single columns.
  std::erase_if(groups, [&](const ColumnGroup& group) { return std::ranges::count(span_of(group), 0) > 0; });
  for (std::size_t k = 0; k < columns.size(); ++k) {
    if (kept[k] == 0) shown[k].clear();
  }
}

}  // namespace skewflow
