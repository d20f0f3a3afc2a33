// From the user's options to a kernel and its schedule. Every refusal of an option happens here.
#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "host/codegen/kernel_spec.hpp"
#include "host/model/equations.hpp"
#include "kernels/launch.hpp"
#include "skewflow/ensemble.hpp"

namespace skewflow {

struct Plan {
  KernelSpec spec;
  kernels::Schedule schedule{};
  std::vector<std::string> columns;  ///< Of a row, as the job writes it.
  std::int64_t rows = 1;             ///< At most, for one member.
  std::vector<std::string> warnings;
};

/// `first_member` holds its inputs, as a back end gets them.
Plan make_plan(Job job, const Equations& equations, const Options& options, const std::vector<double>& first_member);

}  // namespace skewflow
