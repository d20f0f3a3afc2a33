#pragma once

#include "host/backend/vector_space.hpp"

namespace skewflow::gpu {

/// The operators must be matrices. Only scalars and observed entries leave the device during a run.
std::unique_ptr<VectorSpace> make_cuda_space(const Operator& energy);

}  // namespace skewflow::gpu
