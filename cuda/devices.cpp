#include "cuda/devices.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include "cuda/compiler.hpp"
#include "cuda/runtime.hpp"
#include "cuda/slots.hpp"
#include "skewflow/error.hpp"

namespace skewflow::gpu {
namespace {

std::string why_no_device(cudaError_t result) {
  if (result == cudaErrorInsufficientDriver) {
    int driver = 0;
    static_cast<void>(cudaDriverGetVersion(&driver));
    return fmt::format(
        "the NVIDIA driver serves CUDA {}.{}, but skewflow was built with CUDA {}; update the driver, or "
        "build with an older toolkit",
        driver / 1000, driver % 1000 / 10, CUDART_VERSION / 1000);
  }
  return fmt::format("{}; see whether nvidia-smi works, and reboot after a new driver", cudaGetErrorString(result));
}

Gpu describe(int index) {
  cudaDeviceProp device{};
  check(cudaGetDeviceProperties(&device, index), "describe the device");
  Gpu gpu{index,
          device.name,
          "",
          10 * device.major + device.minor,
          device.multiProcessorCount,
          static_cast<double>(device.totalGlobalMem)};
  for (const char byte : device.uuid.bytes) gpu.uuid += fmt::format("{:02x}", static_cast<unsigned char>(byte));
  gpu.clock = 1e3 * device_attribute(cudaDevAttrClockRate, index);
  // From the table of arithmetic throughput in the CUDA programming guide. No multiprocessor has fewer than two units
  // for double precision.
  const int ratio = std::max(device_attribute(cudaDevAttrSingleToDoublePrecisionPerfRatio, index), 1);
  gpu.single_units = std::max(gpu.architecture <= 80 ? 64 : 128, 2 * ratio);
  gpu.double_units = gpu.single_units / ratio;
  return gpu;
}

}  // namespace

std::vector<Gpu> list_gpus() {
  int count = 0;
  const cudaError_t result = cudaGetDeviceCount(&count);
  static_cast<void>(cudaGetLastError());
  if (result == cudaErrorNoDevice) return {};
  if (result != cudaSuccess) throw RunError("no CUDA device: " + why_no_device(result));
  std::vector<Gpu> gpus(count);
  for (int index = 0; index < count; ++index) gpus[index] = describe(index);
  return gpus;
}

void open_device(const Gpu& gpu) {
  nearest_architecture(gpu.architecture);
  select_device(gpu.index);
  // The last device may have left an error while it was given up.
  static_cast<void>(cudaGetLastError());
  run_empty_kernel();
}

void try_gpus(const std::vector<Gpu>& gpus, const Warn& warn, const std::function<bool(const Gpu&)>& use) {
  std::vector<std::string> reasons;
  bool bad_input = true;
  for (const Gpu& gpu : gpus) {
    try {
      if (use(gpu)) break;
    } catch (const std::runtime_error& error) {
      bad_input = bad_input && dynamic_cast<const InputError*>(&error) != nullptr;
      reasons.push_back(fmt::format("GPU {} ({}) cannot be used: {}", gpu.index, gpu.name, error.what()));
    }
  }
  if (reasons.size() < gpus.size()) {
    for (const std::string& reason : reasons) warn(reason);
    return;
  }
  const std::string all = fmt::format("{}", fmt::join(reasons, "\n"));
  if (bad_input) throw InputError(all);
  throw RunError("no CUDA device works. " + all);
}

}  // namespace skewflow::gpu
