#include "cuda/compiler.hpp"

#include <fmt/format.h>
#include <nvrtc.h>

#include <algorithm>
#include <memory>
#include <vector>

#include "host/backend/kernel_cache.hpp"
#include "host/base/embedded.hpp"
#include "skewflow/error.hpp"

namespace skewflow::gpu {
namespace {

void check_nvrtc(nvrtcResult result) {
  if (result != NVRTC_SUCCESS) throw RunError(fmt::format("NVRTC failed: {}", nvrtcGetErrorString(result)));
}

/// One slot per thread. `order` lists the slots that are still running, in ascending order.
std::string translation_unit(const KernelSource& source) {
  return fmt::format(R"({0}using Kernel = skewflow::kernels::Slice<skewflow::kernels::Job<{1}>>;
using skewflow::kernels::Launch;
extern "C" {{
__device__ int skewflow_fields = Kernel::fields;
__global__ void __launch_bounds__({2}, 1) skewflow_start(const Launch launch, const int* order, int count) {{
  const int i = blockIdx.x * blockDim.x + threadIdx.x;
  if (i < count) Kernel::start(launch, order[i]);
}}
__global__ void __launch_bounds__({2}, 1) skewflow_advance(const Launch launch, const int* order, int count) {{
  const int i = blockIdx.x * blockDim.x + threadIdx.x;
  if (i < count) Kernel::advance(launch, order[i]);
}}
}}
)",
                     source.text, source.single ? "float" : "double", threads_per_block(source));
}

std::vector<std::string> options_for(int architecture) {
  int count = 0;
  check_nvrtc(nvrtcGetNumSupportedArchs(&count));
  std::vector<int> supported(count);
  check_nvrtc(nvrtcGetSupportedArchs(supported.data()));
  const auto above = std::ranges::upper_bound(supported, architecture);
  if (above == supported.begin()) {
    throw RunError(
        fmt::format("the device's compute capability {:.1f} is too old for this CUDA toolkit", architecture / 10.0));
  }
  const int nearest = *(above - 1);
  return {fmt::format("--gpu-architecture={}_{}", nearest == architecture ? "sm" : "compute", nearest), "--std=c++20",
          "--device-as-default-execution-space", "--ptxas-options=-v"};
}

template <class Size, class Get>
std::string fetch(nvrtcProgram program, Size size_of, Get get) {
  std::size_t size = 0;
  check_nvrtc(size_of(program, &size));
  std::string bytes(size, '\0');
  if (size > 0) check_nvrtc(get(program, bytes.data()));
  return bytes;
}

}  // namespace

Compiled compile(const KernelSource& source, int architecture) {
  std::vector<const char*> names;
  std::vector<const char*> texts;
  for (const EmbeddedFile& header : embedded_kernels()) {
    names.push_back(header.path);
    texts.push_back(header.text);
  }
  nvrtcProgram program = nullptr;
  check_nvrtc(nvrtcCreateProgram(&program, translation_unit(source).c_str(), "kernel.cu",
                                 static_cast<int>(names.size()), texts.data(), names.data()));
  const std::unique_ptr<nvrtcProgram, decltype(&nvrtcDestroyProgram)> owner(&program, nvrtcDestroyProgram);

  const std::vector<std::string> options = options_for(architecture);
  std::vector<const char*> pointers;
  std::ranges::transform(options, std::back_inserter(pointers), &std::string::c_str);
  const nvrtcResult result = nvrtcCompileProgram(program, static_cast<int>(pointers.size()), pointers.data());
  Compiled compiled{{}, {}, fetch(program, nvrtcGetProgramLogSize, nvrtcGetProgramLog)};
  if (result != NVRTC_SUCCESS) throw RunError("NVRTC did not compile the kernel:\n" + compiled.log.substr(0, 4000));
  compiled.ptx = fetch(program, nvrtcGetPTXSize, nvrtcGetPTX);
  compiled.image = fetch(program, nvrtcGetCUBINSize, nvrtcGetCUBIN);
  if (compiled.image.empty()) compiled.image = compiled.ptx;
  return compiled;
}

Resources resources_of_advance(const Compiled& compiled) {
  const std::size_t start = compiled.log.find("Function properties for skewflow_advance");
  const auto number_before = [&](std::string_view words) {
    const std::size_t end = compiled.log.find(words, start);
    if (end == std::string::npos) throw RunError("ptxas did not report its resources:\n" + compiled.log);
    return std::stoi(compiled.log.substr(compiled.log.rfind(' ', end - 1)));
  };
  return {number_before(" registers"), number_before(" bytes stack frame"), number_before(" bytes spill stores")};
}

std::string cached_image(const KernelSource& source, int architecture) {
  int major = 0;
  int minor = 0;
  check_nvrtc(nvrtcVersion(&major, &minor));
  const std::string key = fmt::format("NVRTC {}.{} {}\n{}", major, minor, fmt::join(options_for(architecture), " "),
                                      translation_unit(source));
  return CachedKernel(key, [&] { return compile(source, architecture).image; }).bytes();
}

}  // namespace skewflow::gpu
