#include "host/ensemble/tabulator.hpp"

#include <limits>
#include <set>

#include "host/base/errors.hpp"
#include "host/base/passes.hpp"

namespace skewflow {

std::vector<std::string> column_names(const Plan& plan) {
  const Grid& grid = plan.grid;
  std::vector<std::string> names(plan.shown.begin(), plan.shown.end() - static_cast<std::ptrdiff_t>(plan.only_stored));
  std::erase(names, "");
  if (plan.options.statistics) names.insert(names.end(), statistics_columns.begin(), statistics_columns.end());
  std::set<std::string> taken{"status"};
  if (plan.options.both_ways) taken.insert(pass_column);
  for (const std::string& name : names) {
    if (!taken.insert(name).second)
      throw bad_input("the results would have two columns '{}': rename the variable in the model", name);
  }
  std::vector<std::string> leading(grid.coordinates().size());
  // Labels come last, so that a label is renamed before a swept name is.
  for (const bool labels : {false, true}) {
    for (std::size_t k = 0; k < leading.size(); ++k) {
      if ((grid.coordinates()[k].labels != nullptr) != labels) continue;
      leading[k] = grid.coordinates()[k].name;
      while (grid.coordinates()[k].labels != &pass_names && !taken.insert(leading[k]).second)
        leading[k] += labels ? "_label" : "_initial";
    }
  }
  names.insert(names.begin(), leading.begin(), leading.end());
  return names;
}

Tabulator::Tabulator(const Plan& plan)
    : grid_(plan.grid),
      columns_(plan.shown),
      worded_(plan.worded),
      shown_(std::ssize(plan.columns) - static_cast<std::int64_t>(plan.only_stored)),
      statistics_(plan.options.statistics) {
  for (std::string& name : column_names(plan)) table_.columns.push_back({std::move(name)});
}

void Tabulator::deliver(const Chunk& chunk, Listener& listener) {
  constexpr std::size_t numbers_per_table = 1 << 18;
  for (std::int64_t turn = 0; turn < chunk.members; ++turn) {
    // A chunk holds whole chains.
    const std::int64_t member = grid_.chain().in_turn(turn);
    const auto rows = static_cast<std::int64_t>(chunk.result(kernels::summary::rows, member));
    // A member without results still gets a row, for its status.
    for (std::int64_t row = std::min<std::int64_t>(rows - 1, 0); row < rows; ++row) {
      add_row(chunk, member, row);
      const bool last = row == rows - 1;
      table_.status.push_back(last ? static_cast<Status>(chunk.status(member)) : Status::ok);
      if (table_.rows() * table_.columns.size() >= numbers_per_table) flush(listener);
    }
  }
  if (table_.rows() > 0) flush(listener);
}

void Tabulator::add_row(const Chunk& chunk, std::int64_t member, std::int64_t row) {
  auto column = table_.columns.begin();
  for (const Grid::Coordinate& coordinate : grid_.coordinates()) {
    if (coordinate.labels != nullptr) {
      column++->text.push_back((*coordinate.labels)[coordinate.values.position(chunk.first + member)]);
    } else {
      column++->values.push_back(coordinate.values.at(chunk.first + member));
    }
  }
  for (std::int64_t k = 0; k < shown_; ++k) {
    if (columns_[k].empty()) continue;
    const double value = row < 0 ? std::numeric_limits<double>::quiet_NaN()
                                 : chunk.result(kernels::summary::header + row * std::ssize(columns_) + k, member);
    if (const auto words = worded_.find(static_cast<int>(k)); words != worded_.end()) {
      column++->text.emplace_back(words->second(value));
    } else {
      column++->values.push_back(value);
    }
  }
  for (int k = kernels::summary::steps; statistics_ && k < kernels::summary::header; ++k)
    column++->values.push_back(chunk.result(k, member));
}

void Tabulator::flush(Listener& listener) {
  listener.rows(table_);
  table_.status.clear();
  for (Column& column : table_.columns) {
    column.values.clear();
    column.text.clear();
  }
}

}  // namespace skewflow
