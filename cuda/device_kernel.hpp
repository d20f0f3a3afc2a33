#pragma once

#include <array>

#include "cuda/compiler.hpp"
#include "cuda/runtime.hpp"
#include "cuda/slots.hpp"
#include "host/backend/cuda_plugin.hpp"

namespace skewflow::gpu {

/// A kernel compiled for the current device and loaded, with the memory for its stack set aside.
class DeviceKernel {
 public:
  /// Throws InputError if the stack does not fit the card.
  DeviceKernel(const KernelSource& source, const Gpu& gpu);
  ~DeviceKernel();
  DeviceKernel(const DeviceKernel&) = delete;
  DeviceKernel& operator=(const DeviceKernel&) = delete;

  int fields() const { return fields_; }
  /// The sizes of a member's workspace.
  const kernels::Workspace& workspace() const { return workspace_; }
  /// The members that the device runs at a time.
  int wave() const { return wave_; }
  /// Works on those members of the window whose status is `phase`.
  void run(int phase, kernels::Launch launch, Window window, cudaStream_t stream) const;

 private:
  void size_workspace(const KernelSource& source, const Gpu& gpu);
  void reserve_stack(const Gpu& gpu);

  std::string image_;
  int block_;
  int threads_;  ///< Of a member.
  kernels::Workspace workspace_;
  int shared_bytes_ = 0;  ///< That a launch adds to a block.
  std::unique_ptr<CUlib_st, Releaser<cudaLibraryUnload>> library_;
  std::array<cudaKernel_t, phase_count> of_phase_{};
  int fields_ = 0;
  int wave_ = 0;
  std::size_t earlier_stack_ = 0;  ///< 0 if the limit was not raised.
};

}  // namespace skewflow::gpu
