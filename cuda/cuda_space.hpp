#pragma once

#include "host/backend/cuda_plugin.hpp"

namespace skewflow::gpu {

/// The operators must be matrices. Only scalars and observed entries leave the device during a run. Throws
/// RunError if the card does not work, or has no room for the vectors.
std::unique_ptr<VectorSpace> make_cuda_space(const Gpu& gpu, const Operator& structure, const Operator& energy);

}  // namespace skewflow::gpu
