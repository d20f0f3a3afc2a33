#pragma once

#include <array>

#include "cuda/compiler.hpp"
#include "cuda/runtime.hpp"

namespace skewflow::gpu {

/// A kernel compiled for a device, and loaded.
class DeviceKernel {
 public:
  DeviceKernel(const KernelSource& source, const cudaDeviceProp& device)
      : image_(cached_image(source, 10 * device.major + device.minor)), block_(threads_per_block(source)) {
    cudaLibrary_t library = nullptr;
    check(cudaLibraryLoadData(&library, image_.data(), nullptr, nullptr, 0, nullptr, nullptr, 0), "load the kernel");
    library_.reset(library);
    check(cudaLibraryGetKernel(&start_, library, "skewflow_start"), "find the kernel");
    check(cudaLibraryGetKernel(&advance_, library, "skewflow_advance"), "find the kernel");
    void* address = nullptr;
    check(cudaLibraryGetGlobal(&address, nullptr, library, "skewflow_fields"), "find the kernel's layout");
    check(cudaMemcpy(&fields_, address, sizeof fields_, cudaMemcpyDeviceToHost), "read the kernel's layout");
  }

  int fields() const { return fields_; }
  void start(const kernels::Launch& launch, const int* order, int count, cudaStream_t stream) const {
    run(start_, launch, order, count, stream);
  }
  void advance(const kernels::Launch& launch, const int* order, int count, cudaStream_t stream) const {
    run(advance_, launch, order, count, stream);
  }

 private:
  void run(cudaKernel_t kernel, kernels::Launch launch, const int* order, int count, cudaStream_t stream) const {
    std::array<void*, 3> arguments{&launch, &order, &count};
    const dim3 blocks((count + block_ - 1) / block_);
    check(cudaLaunchKernel(kernel, blocks, dim3(block_), arguments.data(), 0, stream), "launch the kernel");
  }

  std::string image_;
  int block_;
  std::unique_ptr<CUlib_st, Releaser<cudaLibraryUnload>> library_;
  cudaKernel_t start_ = nullptr;
  cudaKernel_t advance_ = nullptr;
  int fields_ = 0;
};

}  // namespace skewflow::gpu
