#pragma once

#include "host/ensemble/backend.hpp"
#include "host/ensemble/grid.hpp"
#include "host/ensemble/plan.hpp"
#include "skewflow/ensemble.hpp"

namespace skewflow {

/// Turns a back end's chunks into the rows of the results.
class Tabulator {
 public:
  /// Throws InputError if two columns would have one name.
  Tabulator(const Grid& grid, const Plan& plan, bool statistics);

  void deliver(const Chunk& chunk, Listener& listener);

 private:
  void add_row(const Chunk& chunk, std::int64_t member, std::int64_t row);
  void flush(Listener& listener);

  const Grid& grid_;
  const std::vector<std::string>& columns_;
  bool statistics_;
  Table table_;
};

}  // namespace skewflow
