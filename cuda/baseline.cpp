#include "cuda/baseline.hpp"

#include <fmt/format.h>

#include "cuda/compiler.hpp"
#include "cuda/devices.hpp"
#include "cuda/runtime.hpp"
#include "host/backend/kernel_cache.hpp"

namespace skewflow::gpu {

BaselineRun run_baseline(const Gpu& gpu, const std::string& text, int members, int steps) {
  const CallersDevice callers_device;
  open_device(gpu);
  const std::string image = cached_kernel(fmt::format("baseline {}\n{}", gpu.architecture, text),
                                          [&] { return compile_text(text, gpu.architecture).image; });
  cudaLibrary_t library = nullptr;
  check(cudaLibraryLoadData(&library, image.data(), nullptr, nullptr, 0, nullptr, nullptr, 0), "load the baseline");
  const std::unique_ptr<CUlib_st, Releaser<cudaLibraryUnload>> loaded(library);
  cudaKernel_t kernel = nullptr;
  check(cudaLibraryGetKernel(&kernel, library, "baseline"), "find the baseline");
  // Otherwise the driver loads the kernel at its launch, within the measured time.
  cudaFuncAttributes attributes{};
  check(cudaFuncGetAttributes(&attributes, kernel), "load the baseline");

  const DeviceArray<double> results = device_array<double>(members);
  double* address = results.get();
  std::array<void*, 3> arguments{&address, &members, &steps};
  constexpr int block = kernels::threads_in_block;
  StreamTimer timer;
  timer.time(nullptr, [&] {
    check(cudaLaunchKernel(kernel, dim3((members - 1) / block + 1), dim3(block), arguments.data(), 0, nullptr),
          "launch the baseline");
  });
  BaselineRun run;
  check(cudaStreamSynchronize(nullptr), "run the baseline");
  check(cudaMemcpy(&run.result, address, sizeof run.result, cudaMemcpyDeviceToHost), "copy results");
  run.seconds = timer.seconds();
  return run;
}

}  // namespace skewflow::gpu
