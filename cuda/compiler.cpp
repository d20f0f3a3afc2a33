#include "cuda/compiler.hpp"

#include <dlfcn.h>
#include <fmt/format.h>
#include <nvrtc.h>

#include <fmt/ranges.h>
#include <algorithm>
#include <filesystem>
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

/// The arguments are those of a Window, and the status of the members to work on. `registers` limits the kernel that
/// takes the steps, unless it is 0.
std::string translation_unit(const KernelSource& source, int registers) {
  const int block = threads_per_block(source);
  std::string text;
  if (source.shares_matrices) text = fmt::format("#define SKEWFLOW_COOPERATING_THREADS {}\n", source.gpu_threads);
  if (source.stashed_numbers > 0) text = fmt::format("#define SKEWFLOW_STASHED_NUMBERS {}\n", source.stashed_numbers);
  const char* opening = text.empty() ? "" : "  skewflow::kernels::open_workspace(launch.workspace, entry);\n";
  text += fmt::format(
      "{}using Kernel = skewflow::kernels::Kernel<{}>;\n"
      "extern \"C\" {{\n__device__ int skewflow_fields = Kernel::fields;\n",
      source.text, source.single ? "float" : "double");
  for (const std::string_view name : {"start", "advance", "finish"}) {
    constexpr int registers_of_multiprocessor = 1 << 16;
    const int blocks = name == "advance" && registers > 0 ? registers_of_multiprocessor / registers / block : 1;
    text += fmt::format(R"(__global__ void __launch_bounds__({block}, {blocks})
skewflow_{name}(const skewflow::kernels::Launch launch, int phase, const int* members, int* ticks, int count) {{
  const int thread = blockIdx.x * {block} + threadIdx.x;
  const int entry = thread / {threads};
  if (entry >= count) return;
  const int slot = members[entry] * {slots} + thread % {slots};
  const bool due = Kernel::phase_of(launch, slot) == phase;
{opening}  const int used = due ? Kernel::{name}(launch, slot) : 0;
  if (thread % {threads} == 0) ticks[entry] = used;
}}
)",
                        fmt::arg("name", name), fmt::arg("block", block), fmt::arg("blocks", blocks),
                        fmt::arg("threads", source.gpu_threads), fmt::arg("slots", slots_per_member(source)),
                        fmt::arg("opening", opening));
  }
  return text + "}\n";
}

/// As major * 10 + minor.
int nvrtc_version() {
  int major = 0;
  int minor = 0;
  check_nvrtc(nvrtcVersion(&major, &minor));
  return 10 * major + minor;
}

/// NVRTC opens this library by name, and the search path of our plug-in does not apply to that.
void open_builtins() {
  Dl_info nvrtc{};
  if (dladdr(reinterpret_cast<void*>(&nvrtcVersion), &nvrtc) == 0) return;
  const auto folder = std::filesystem::path(nvrtc.dli_fname).parent_path();
  const std::string name = fmt::format("libnvrtc-builtins.so.{}.{}", nvrtc_version() / 10, nvrtc_version() % 10);
  // If it is not there, NVRTC may still find it, and otherwise says so.
  dlopen((folder / name).c_str(), RTLD_LAZY);
}

std::vector<std::string> options_for(int architecture) {
  const int nearest = nearest_architecture(architecture);
  std::vector<std::string> options{
      fmt::format("--gpu-architecture={}_{}", nearest == architecture ? "sm" : "compute", nearest), "--std=c++20",
      "--device-as-default-execution-space", "--ptxas-options=-v"};
  // We have a cache already, and a hit in NVRTC's own would leave out the log of ptxas.
  if (nvrtc_version() >= 129) options.emplace_back("--no-cache");
  return options;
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

int nearest_architecture(int architecture) {
  int count = 0;
  check_nvrtc(nvrtcGetNumSupportedArchs(&count));
  std::vector<int> supported(count);
  check_nvrtc(nvrtcGetSupportedArchs(supported.data()));
  const auto above = std::ranges::upper_bound(supported, architecture);
  if (above != supported.begin()) return *(above - 1);
  throw RunError(fmt::format("compute capability {:.1f} is too old for CUDA {:.1f}{}", architecture / 10.0,
                             nvrtc_version() / 10.0,
                             architecture >= 70 ? ": build skewflow with CUDA 12.8 or 12.9" : ""));
}

Compiled compile(const KernelSource& source, int architecture) {
  const int limit = source.wanted_registers;
  Compiled compiled = compile_text(translation_unit(source, limit), architecture);
  const bool has_log = nearest_architecture(architecture) == architecture;
  // So few numbers stay in the first cache, and ptxas spills those that the steps do not use.
  constexpr int harmless_stack_bytes = 64;
  if (limit == 0 || (has_log && resources_of(compiled).stack_bytes <= harmless_stack_bytes)) return compiled;
  return compile_text(translation_unit(source, 0), architecture);
}

Compiled compile_text(const std::string& text, int architecture) {
  open_builtins();
  std::vector<const char*> names;
  std::vector<const char*> texts;
  for (const EmbeddedFile& header : embedded_kernels()) {
    names.push_back(header.path);
    texts.push_back(header.text);
  }
  nvrtcProgram program = nullptr;
  check_nvrtc(nvrtcCreateProgram(&program, text.c_str(), "kernel.cu", static_cast<int>(names.size()), texts.data(),
                                 names.data()));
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

Resources resources_of(const Compiled& compiled) {
  const std::size_t start = compiled.log.find("Function properties for skewflow_advance");
  const auto number_before = [&](std::string_view words) {
    const std::size_t end = compiled.log.find(words, start);
    if (end == std::string::npos) throw RunError("ptxas did not report its resources:\n" + compiled.log);
    return std::stoi(compiled.log.substr(compiled.log.rfind(' ', end - 1)));
  };
  const bool has_shared =
      compiled.log.find(" bytes smem", start) < compiled.log.find('\n', compiled.log.find(" registers", start));
  return {number_before(" registers"), number_before(" bytes stack frame"), number_before(" bytes spill stores"),
          has_shared ? number_before(" bytes smem") : 0};
}

std::string cached_image(const KernelSource& source, int architecture) {
  const std::string key = fmt::format("NVRTC {} {}\n{}", nvrtc_version(), fmt::join(options_for(architecture), " "),
                                      translation_unit(source, source.wanted_registers));
  return cached_kernel(key, [&] { return compile(source, architecture).image; });
}

}  // namespace skewflow::gpu
