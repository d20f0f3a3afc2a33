#pragma once

#include "host/ensemble/plan.hpp"

namespace skewflow {

/// The names of all columns but the status, the grid's coordinates first. Throws InputError if two would be the same.
std::vector<std::string> column_names(const Plan& plan);

/// Turns a back end's chunks into the rows of the results.
class Tabulator {
 public:
  explicit Tabulator(const Plan& plan);

  void deliver(const Chunk& chunk, Listener& listener);

 private:
  void add_row(const Chunk& chunk, std::int64_t member, std::int64_t row);
  void flush(Listener& listener);

  const Grid& grid_;
  const std::vector<std::string>& columns_;
  const std::map<int, ColumnWords>& worded_;
  std::int64_t shown_;
  bool statistics_;
  Table table_;
};

}  // namespace skewflow
