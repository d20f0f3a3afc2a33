#pragma once

#include <memory>

#include <string_view>
#include "host/backend/backend.hpp"

namespace skewflow {

/// A kernel compiled for this processor by the system's C++ compiler, and loaded.
struct CpuKernel {
  std::shared_ptr<void> library;
  int (*start)(const kernels::Launch*) = nullptr;
  int (*advance)(const kernels::Launch*) = nullptr;
  int threads = 1;  ///< That run it together.
  int lanes = 0;    ///< Of all of them.
  int members = 0;  ///< In those lanes.
  int fields = 0;
  std::int64_t* flops = nullptr;  ///< If it counts them.
};

/// Throws InputError if there is no compiler.
CpuKernel load_kernel(const KernelSource& source, int threads);

/// x86-64 assembly that also adds its floating-point operations to the variable skewflow_flops, lane by lane. A fused
/// multiply-add counts as two. Comparisons, estimates and calls to elementary functions count as none.
std::string with_flop_counter(std::string_view assembly);

}  // namespace skewflow
