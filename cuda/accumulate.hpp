#pragma once

#include <cuda_runtime_api.h>

#include "host/backend/accumulation.hpp"

namespace skewflow::gpu {

/// The whole update in one kernel.
void accumulate_on_device(const Accumulation& update, int size, cudaStream_t stream);

}  // namespace skewflow::gpu
