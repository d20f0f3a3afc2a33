#include "host/backend/cuda_plugin.hpp"

#include <dlfcn.h>

#include "host/backend/plugins.hpp"
#include "host/base/checks.hpp"

namespace skewflow {
namespace {

/// Loading the CUDA libraries takes longer than many a run, so look for what they need first.
bool has_driver() {
  return dlsym(RTLD_DEFAULT, "cudaGetDeviceCount") != nullptr || dlopen("libcuda.so.1", RTLD_LAZY) != nullptr;
}

}  // namespace

std::string Gpu::description() const {
  return fmt::format("{}, compute capability {:.1f}, {:.0f} MB, {} SMs, {:.2g} TFLOP/s in double precision", name,
                     architecture / 10.0, memory / (1 << 20), multiprocessors, 2e-12 * rate(false));
}

const CudaPlugin& cuda_plugin() {
  if (!std::filesystem::exists(plugin_path("cuda"))) {
    throw run_error(
        "no CUDA device can be used: this build has no CUDA back end. Install {}the CUDA toolkit "
        "(12.8 or later), put its nvcc on the PATH, and build or install skewflow again",
        has_driver() ? "" : "the NVIDIA driver and ");
  }
  if (!has_driver()) {
    throw RunError(
        "no CUDA device: the NVIDIA driver (libcuda.so.1) is not installed. Install it, or on a cluster or in "
        "a container ask for a GPU");
  }
  return *reinterpret_cast<decltype(&skewflow_cuda_plugin)>(plugin_entry("cuda"))();
}

std::vector<Gpu> gpus_for(const std::string& option, bool suits_gpu, const Warn& warn) {
  one_of("--backend", option, {"auto", "cpu", "cuda"});
  if (option == "cuda") {
    std::vector<Gpu> gpus = cuda_plugin().gpus();
    if (!gpus.empty()) return gpus;
    const char* visible = std::getenv("CUDA_VISIBLE_DEVICES");
    throw RunError(visible != nullptr
                       ? fmt::format("no CUDA device: CUDA_VISIBLE_DEVICES is '{}', which names no card; unset it",
                                     printable(visible))
                       : "no CUDA device: the driver finds no card; see nvidia-smi, and on a cluster or in a container "
                         "ask for a GPU");
  }
  if (option == "cpu" || !suits_gpu || !has_driver() || !std::filesystem::exists(plugin_path("cuda"))) return {};
  std::vector<Gpu> gpus;
  try_cuda(option, warn, [&] { gpus = cuda_plugin().gpus(); });
  return gpus;
}

bool try_cuda(const std::string& option, const Warn& warn, const std::function<void()>& start) {
  try {
    start();
    return true;
  } catch (const std::runtime_error& error) {
    if (option == "cuda") throw;
    warn(fmt::format("{}\nThe run goes on with the CPU", error.what()));
    return false;
  }
}

}  // namespace skewflow
