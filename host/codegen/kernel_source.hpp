#pragma once

#include "host/backend/backend.hpp"
#include "host/codegen/kernel_spec.hpp"
#include "host/model/equations.hpp"

namespace skewflow {

/// Puts system, stepper, step control and job together.
KernelSource kernel_source(const Equations& equations, const KernelSpec& spec);

}  // namespace skewflow
