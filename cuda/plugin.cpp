#include <fmt/format.h>

#include "cuda/cuda_backend.hpp"
#include "cuda/cuda_space.hpp"
#include "cuda/runtime.hpp"
#include "host/backend/cuda_plugin.hpp"

namespace skewflow::gpu {
namespace {

class Plugin : public CudaPlugin {
 public:
  std::vector<std::string> devices() const override {
    int count = 0;
    const cudaError_t result = cudaGetDeviceCount(&count);
    if (result != cudaSuccess || count == 0)
      throw RunError(fmt::format("no CUDA device: {}", cudaGetErrorString(result)));
    std::vector<std::string> names;
    for (int i = 0; i < count; ++i) {
      const cudaDeviceProp device = device_properties(i);
      names.push_back(fmt::format("{}, compute capability {}.{}, {} MB", device.name, device.major, device.minor,
                                  device.totalGlobalMem >> 20U));
    }
    return names;
  }

  std::unique_ptr<Backend> ensemble_backend(const std::vector<int>& devices) const override {
    return make_cuda_backend(devices);
  }
  std::unique_ptr<VectorSpace> vector_space(const Operator& energy) const override { return make_cuda_space(energy); }
};

}  // namespace
}  // namespace skewflow::gpu

const skewflow::CudaPlugin* skewflow_cuda_plugin() {
  static const skewflow::gpu::Plugin plugin;
  return &plugin;
}
