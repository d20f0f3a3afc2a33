#pragma once

#include <memory>

#include "host/ensemble/backend.hpp"

namespace skewflow {

/// A kernel compiled for this processor by the system's C++ compiler, and loaded.
struct CpuKernel {
  using Entry = void (*)(const kernels::Launch*);

  /// Throws InputError if there is no compiler.
  explicit CpuKernel(const KernelSource& source);

  std::shared_ptr<void> library;
  Entry start = nullptr;
  Entry advance = nullptr;
  int lanes = 0;
  int members = 0;  ///< In those lanes.
  int fields = 0;
};

}  // namespace skewflow
