#pragma once

#include "host/codegen/kernel_spec.hpp"
#include "host/model/equations.hpp"
#include "skewflow/ensemble.hpp"

namespace skewflow {

/// Chooses the method and its step control, or checks that the user's choice suits the model and the job.
void choose_method(const Equations& equations, const Options& options, KernelSpec& spec);

}  // namespace skewflow
