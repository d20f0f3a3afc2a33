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

/// Loads the toolkit's libraries in a folder, so that the plug-in finds them whatever its own search path.
void open_toolkit(const std::filesystem::path& folder) {
  std::error_code ignored;
  for (const std::string_view name :
       {"libcudart", "libnvrtc", "libnvJitLink", "libcublasLt", "libcublas", "libcusparse"}) {
    for (const auto& entry : std::filesystem::directory_iterator(folder, ignored)) {
      if (entry.path().stem() == fmt::format("{}.so", name)) dlopen(entry.path().c_str(), RTLD_LAZY);
    }
  }
}

/// NVIDIA's wheels lie beside our package. Without them, a toolkit may be off the loader's path.
void* find_entry() {
  open_toolkit(plugin_path("cuda").parent_path() / "../../nvidia/cu13/lib");
  try {
    return plugin_entry("cuda");
  } catch (const RunError&) {
    for (const char* home :
         std::array<const char*, 3>{std::getenv("CUDA_HOME"), std::getenv("CUDA_PATH"), "/usr/local/cuda"}) {
      if (home != nullptr) open_toolkit(std::filesystem::path(home) / "lib64");
    }
    return plugin_entry("cuda");
  }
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
  static const CudaPlugin* const plugin = reinterpret_cast<decltype(&skewflow_cuda_plugin)>(find_entry())();
  return *plugin;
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
