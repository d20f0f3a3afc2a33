#pragma once

#include <memory>

#include "host/backend/backend.hpp"

namespace skewflow {

/// A kernel compiled for this processor by the system's C++ compiler, and loaded.
struct CpuKernel {
  std::shared_ptr<void> library;
  void (*start)(const kernels::Launch*) = nullptr;
  int (*advance)(const kernels::Launch*) = nullptr;
  int lanes = 0;
  int members = 0;  ///< In those lanes.
  int fields = 0;
  std::int64_t* flops = nullptr;  ///< If it counts them.
};

/// Throws InputError if there is no compiler.
CpuKernel load_kernel(const KernelSource& source);

}  // namespace skewflow
