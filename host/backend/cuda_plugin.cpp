#include "host/backend/cuda_plugin.hpp"

#include <dlfcn.h>

#include <filesystem>

#include "host/backend/plugins.hpp"
#include "host/base/checks.hpp"

namespace skewflow {
namespace {

/// Loading the CUDA libraries takes longer than many a run, so look for what they need first.
bool cuda_could_work() {
  return dlsym(RTLD_DEFAULT, "cudaGetDeviceCount") != nullptr || dlopen("libcuda.so.1", RTLD_LAZY) != nullptr;
}

const CudaPlugin* load_plugin() {
  if (!std::filesystem::exists(plugin_path("cuda")))
    throw RunError("no CUDA device can be used: this build has no CUDA back end");
  if (!cuda_could_work()) throw RunError("no CUDA device: the NVIDIA driver is not installed");
  const CudaPlugin* plugin = reinterpret_cast<decltype(&skewflow_cuda_plugin)>(plugin_entry("cuda"))();
  plugin->devices();
  return plugin;
}

}  // namespace

const CudaPlugin* choose_cuda(const std::string& option, bool suits_gpu) {
  one_of("--backend", option, {"auto", "cpu", "cuda"});
  if (option == "cuda") return load_plugin();
  if (option == "cpu" || !suits_gpu) return nullptr;
  try {
    return load_plugin();
  } catch (const RunError&) {
    return nullptr;
  }
}

}  // namespace skewflow
