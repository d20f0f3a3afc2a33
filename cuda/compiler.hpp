#pragma once

#include <string>

#include "host/backend/backend.hpp"
#include "kernels/lane/shared_storage.hpp"

namespace skewflow::gpu {

inline int threads_per_member(const KernelSource& source) { return source.team ? 32 : 1; }
/// A team has its block's shared memory to itself.
inline int threads_per_block(const KernelSource& source) { return source.team ? 32 : kernels::threads_in_block; }

struct Compiled {
  std::string image;  ///< Machine code; PTX for a device that is newer than the toolkit.
  std::string ptx;
  std::string log;  ///< With the registers and spills of each kernel, as ptxas reports them.
};

/// The latest compute capability that NVRTC knows, and a device of this one runs. Throws RunError if there is none.
int nearest_architecture(int architecture);

/// Compiles with NVRTC for a compute capability such as 80. Needs no device.
Compiled compile(const KernelSource& source, int architecture);

struct Resources {
  int registers = 0;
  int stack_bytes = 0;
  int spilled_bytes = 0;
};

/// What the log says of the kernel that takes the steps.
Resources resources_of_advance(const Compiled& compiled);

/// The image, through the cache.
std::string cached_image(const KernelSource& source, int architecture);

}  // namespace skewflow::gpu
