// From the user's options to a kernel and its schedule. Every refusal of an option happens here.
#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "host/codegen/kernel_spec.hpp"
#include "host/ensemble/grid.hpp"
#include "kernels/launch.hpp"
#include "skewflow/ensemble.hpp"

namespace skewflow {

/// Consecutive columns that are one array of a dataset.
struct ColumnGroup {
  struct Dimension {
    std::string name;
    int count = 0;
    int first = 1;
    std::vector<std::string> labels = {};  ///< Instead of numbers from `first` on.
  };
  std::string name;
  int first_column = 0;
  std::vector<Dimension> dimensions;
};

struct Plan {
  KernelSpec spec;
  kernels::Schedule schedule{};
  std::vector<std::string> columns;  ///< Of a row, as the job writes it. Those without a name are not shown.
  std::vector<ColumnGroup> groups;
  std::int64_t rows = 1;  ///< At most, for one member.
  std::vector<std::string> warnings;
};

Plan make_plan(Job job, const Equations& equations, const Options& options, const Grid& grid, Target target);

}  // namespace skewflow
