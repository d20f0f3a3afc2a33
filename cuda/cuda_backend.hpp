#pragma once

#include <memory>

#include "host/backend/backend.hpp"

namespace skewflow::gpu {

/// Runs ensembles on the first visible device.
std::unique_ptr<Backend> make_cuda_backend(const std::vector<int>& devices);

}  // namespace skewflow::gpu
