#pragma once

#include "host/backend/cuda_plugin.hpp"

namespace skewflow::gpu {

/// As CudaPlugin::ensemble_backend describes it.
std::unique_ptr<Backend> make_cuda_backend(const std::vector<Gpu>& gpus, const Work& work, const Warn& warn);

}  // namespace skewflow::gpu
