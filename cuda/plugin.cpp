#include "cuda/baseline.hpp"
#include "cuda/cuda_backend.hpp"
#include "cuda/cuda_space.hpp"
#include "cuda/devices.hpp"
#include "cuda/runtime.hpp"
#include "skewflow/error.hpp"

namespace skewflow::gpu {
namespace {

class Plugin : public CudaPlugin {
 public:
  std::vector<Gpu> gpus() const override { return list_gpus(); }

  std::string fault(const Gpu& gpu) const override {
    const CallersDevice callers_device;
    try {
      open_device(gpu);
    } catch (const RunError& error) {
      return error.what();
    }
    return {};
  }

  BaselineRun run_baseline(const Gpu& gpu, const std::string& text, int members, int steps) const override {
    return gpu::run_baseline(gpu, text, members, steps);
  }

  std::unique_ptr<Backend> ensemble_backend(const std::vector<Gpu>& gpus, const Work& work,
                                            const Warn& warn) const override {
    return make_cuda_backend(gpus, work, warn);
  }

  std::unique_ptr<VectorSpace> vector_space(const std::vector<Gpu>& gpus, const Operator& structure,
                                            const Operator& energy, const Warn& warn) const override {
    std::unique_ptr<VectorSpace> space;
    try_gpus(gpus, warn, [&](const Gpu& gpu) {
      space = make_cuda_space(gpu, structure, energy);
      return true;
    });
    return space;
  }
};

}  // namespace
}  // namespace skewflow::gpu

const skewflow::CudaPlugin* skewflow_cuda_plugin() {
  static const skewflow::gpu::Plugin plugin;
  return &plugin;
}
