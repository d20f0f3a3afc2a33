// Which cards there are, and whether they work.
#pragma once

#include "host/backend/cuda_plugin.hpp"

namespace skewflow::gpu {

/// As CudaPlugin::gpus describes it.
std::vector<Gpu> list_gpus();

/// Makes it the current device, and runs a kernel there. Throws RunError, with the cause and the remedy.
void open_device(const Gpu& gpu);

/// Calls `use` for each card, until it returns true. A card on which it throws is left out with a warning. If that is
/// all of them, it throws their reasons: as an InputError if they all were one, and otherwise as a RunError.
void try_gpus(const std::vector<Gpu>& gpus, const Warn& warn, const std::function<bool(const Gpu&)>& use);

}  // namespace skewflow::gpu
