#pragma once

#include <cuda_runtime_api.h>

#include "host/backend/accumulation.hpp"

namespace skewflow::gpu {

/// The whole update in one kernel.
void accumulate_on_device(const Accumulation& update, int size, cudaStream_t stream);

// With a sparse vector of `count` entries, on the default stream.
/// entries <- x at the indices.
void gather_on_device(const int* indices, int count, const double* x, double* entries);
/// x at the indices += weight values.
void scatter_on_device(const int* indices, int count, double weight, const double* values, double* x);

}  // namespace skewflow::gpu
