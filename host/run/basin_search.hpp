#pragma once

#include "host/base/files.hpp"
#include "host/run/execution.hpp"

namespace skewflow {

/// Holds the rows of a `basins` run until they all exist, and then finds the attractors.
class BasinSearch {
 public:
  /// Refuses a conservative model, and a run that it could not hold or report.
  explicit BasinSearch(Execution& execution);

  void add(const Chunk& chunk);
  /// Number `index` of a member's results.
  double& result(std::int64_t index, std::int64_t member);

  /// Fills in each member's attractor, or the status that it has not settled, and completes the report.
  Chunk finish(Report& report);

 private:
  Execution& execution_;
  std::int64_t members_;
  std::vector<double> results_;
  std::optional<OutputFile> file_;
};

}  // namespace skewflow
