#pragma once

#include "host/codegen/kernel_spec.hpp"
#include "host/model/equations.hpp"
#include "skewflow/ensemble.hpp"

namespace skewflow {

/// Chooses the method and its step control, or checks that the user's choice suits the model and the job.
void choose_method(const Equations& equations, const Options& options, KernelSpec& spec);

std::vector<std::string> suitable_methods(const Equations& equations, const KernelSpec& spec);

}  // namespace skewflow
