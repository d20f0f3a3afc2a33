#pragma once

#include "host/codegen/kernel_spec.hpp"
#include "kernels/launch.hpp"
#include "skewflow/ensemble.hpp"

namespace skewflow {

/// Checks the options about time, fills in their defaults, and cuts the run into legs.
kernels::Schedule make_schedule(const KernelSpec& spec, const Options& options);

/// Checked, or the default.
double tolerance_of(const Options& options, const KernelSpec& spec);

}  // namespace skewflow
