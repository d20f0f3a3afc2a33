#pragma once

#include <algorithm>
#include <string>

#include "host/backend/backend.hpp"

namespace skewflow::gpu {

/// A member's threads have their block to themselves, unless they are fewer than a warp.
inline int threads_per_block(const KernelSource& source) {
  return source.gpu_threads > 1 ? std::max(source.gpu_threads, 32) : kernels::threads_in_block;
}
inline int slots_per_member(const KernelSource& source) { return source.shares_matrices ? 1 : source.gpu_threads; }
/// As kernels::slot_width.
inline int slot_width(const KernelSource& source) { return source.shares_matrices ? 1 : 32; }

struct Compiled {
  std::string image;  ///< Machine code; PTX for a device that is newer than the toolkit.
  std::string ptx;
  std::string log;  ///< With the registers and spills of each kernel, as ptxas reports them.
};

/// The latest compute capability that NVRTC knows, and a device of this one runs. Throws RunError if there is none.
int nearest_architecture(int architecture);

/// Compiles with NVRTC for a compute capability such as 80. Needs no device.
Compiled compile(const KernelSource& source, int architecture);
/// The same for the whole text of a CUDA file.
Compiled compile_text(const std::string& text, int architecture);

struct Resources {
  int registers = 0;
  int stack_bytes = 0;
  int spilled_bytes = 0;
  int shared_bytes = 0;  ///< Of a block, without what the launch adds.
};

/// What the log says of the kernel that takes the steps.
Resources resources_of(const Compiled& compiled);

/// The image, through the cache.
std::string cached_image(const KernelSource& source, int architecture);

}  // namespace skewflow::gpu
