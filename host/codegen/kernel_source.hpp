#pragma once

#include "host/codegen/kernel_spec.hpp"
#include "host/ensemble/backend.hpp"
#include "host/model/equations.hpp"

namespace skewflow {

/// Puts system, stepper, step control and job together.
KernelSource kernel_source(const Equations& equations, const KernelSpec& spec);

}  // namespace skewflow
