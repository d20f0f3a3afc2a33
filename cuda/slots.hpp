// The bookkeeping of a chunk on the device, done with Thrust. The arrays are as kernels::Launch describes them.
#pragma once

#include <cuda_runtime_api.h>

#include <cstdint>
#include <vector>

#include "host/backend/backend.hpp"

namespace skewflow::gpu {

/// Fills `team` slots each with the inputs of the selected members from place `first` on, and `order` with 0, 1, 2, ...
/// `common` and the listed values of `varying` are on the device.
void generate_members(const kernels::Launch& launch, int team, int* order, const Selection& members, std::int64_t first,
                      const double* common, int inputs, const std::vector<VaryingInput>& varying, cudaStream_t stream);

/// Removes the slots that have ended from the first `count` of `order`, and returns how many remain.
int compact_running(const kernels::Launch& launch, int* order, int count, cudaStream_t stream);

/// The sum of the progress of the first `count` slots of `order`.
double sum_progress(const kernels::Launch& launch, const int* order, int count, cudaStream_t stream);

/// Of a part of the launch's members.
StatusCounts count_statuses(const kernels::Launch& launch, Range part, cudaStream_t stream);

}  // namespace skewflow::gpu
