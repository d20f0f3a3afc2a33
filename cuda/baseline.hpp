#pragma once

#include "host/backend/cuda_plugin.hpp"

namespace skewflow::gpu {

/// As CudaPlugin describes it.
BaselineRun run_baseline(const Gpu& gpu, const std::string& text, int members, int steps);

}  // namespace skewflow::gpu
