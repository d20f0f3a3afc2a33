#include "host/cpu/cpu_kernel.hpp"

#include <dlfcn.h>
#include <fmt/format.h>

#include <array>
#include <cstdlib>
#include <map>
#include <mutex>

#include "host/backend/kernel_cache.hpp"
#include "host/base/embedded.hpp"
#include "host/base/process.hpp"
#include "host/base/text.hpp"
#include "host/cpu/flop_counter.hpp"
#include "host/cpu/processor.hpp"
#include "skewflow/error.hpp"

extern "C" double Sleef_sin_u10(double);  // NOLINT(readability-identifier-naming)

namespace skewflow {
namespace {

std::string translation_unit(const KernelSource& source) {
  return fmt::format(R"(#include "kernels/lane/pack.hpp"
{}using namespace skewflow::kernels;
using Kernel = Slice<Job<Lanes<{}, {}>>>;
extern "C" {{
extern const int skewflow_lanes = Kernel::Lane::width;
extern const int skewflow_fields = Kernel::fields;
__attribute__((flatten)) void skewflow_start(const Launch* launch) {{ Kernel::start(Launch(*launch), 0); }}
__attribute__((flatten)) int skewflow_advance(const Launch* launch) {{ return Kernel::advance(Launch(*launch), 0); }}
}}
)",
                     source.text, source.single ? "float" : "double", source.registers);
}

std::filesystem::path find_compiler() {
  for (const char* variable : {"SKEWFLOW_CXX", "CXX"}) {
    const char* name = std::getenv(variable);
    // CXX may hold a whole command, which is for build systems.
    if (name == nullptr || name[0] == '\0' || (variable[0] == 'C' && split(name, ' ').size() > 1)) continue;
    if (const auto found = find_program(name)) return *found;
    throw InputError(fmt::format("the C++ compiler '{}', named by {}, was not found", printable(name), variable));
  }
  for (const char* name : {"g++", "c++", "clang++"}) {
    if (const auto found = find_program(name)) return *found;
  }
  throw InputError("no C++ compiler was found, and each model is compiled: install g++, or name one in SKEWFLOW_CXX");
}

std::vector<std::string> compile_command() {
  const char* target = std::getenv("SKEWFLOW_MARCH");
  // Tuned for some processors, GCC fuses products in one register of a lane type and not in the next. And it
  // fails to inline the specialised copies that it makes of a lambda, and copies small matrices through memory.
  return {find_compiler(),
          "-std=c++20",
          "-O2",
          fmt::format("-march={}", target != nullptr ? target : "native"),
          "-ffp-contract=fast",
          "--param=avoid-fma-max-bits=0",
          "--param=sra-max-scalarization-size-Ospeed=3200",
          "--param=ipa-sra-max-replacements=0",
          "--param=ipa-cp-value-list-size=0",
          "-fno-math-errno",
          "-fno-trapping-math",
          "-fno-tree-vectorize",
          "-fno-exceptions",
          "-fno-rtti",
          "-fno-stack-protector",
          "-w",
          "-pipe",
          "-fPIC",
          "-shared"};
}

/// Other compilers refuse these, and go without. The first four copy whole registers, and interleave chains that would
/// wait. The others save a fifth of the compile time.
constexpr std::array gcc_tuning{"-mmove-max=512",    "-mstore-max=512",
                                "-fschedule-insns",  "-fsched-pressure",
                                "-fno-tree-pta",     "-fno-ipa-modref",
                                "-fno-tree-vrp",     "-fno-ipa-pure-const",
                                "-fno-tree-bit-ccp", "--param=ggc-min-heapsize=500000"};

std::string compile(const std::vector<std::string>& command, const std::string& unit, bool counts_flops) {
  const TemporaryFolder folder;
  for (const EmbeddedFile& header : embedded_kernels()) folder.add(header.path, header.text);
  const auto translate = [&](std::vector<std::string> words) {
    const auto output = folder.path() / "output";
    const auto log = folder.path() / "log";
    words.insert(words.begin(), command.begin(), command.end());
    words.insert(words.end(), {"-I", folder.path(), "-o", output});
    std::vector<std::string> tuned = words;
    tuned.insert(tuned.end(), gcc_tuning.begin(), gcc_tuning.end());
    int code = run_program(tuned, "/dev/null", log);
    if (code == 1 || code == 4) code = run_program(words, "/dev/null", log);
    if (code != 0 || !std::filesystem::exists(output)) {
      throw RunError(
          fmt::format("{} did not compile the kernel (exit code {}); g++ 11 or clang 14 is the oldest that can\n{}",
                      command[0], code, read_file(log, std::size_t{1} << 30U).substr(0, 4000)));
    }
    return read_file(output, std::size_t{1} << 30U);
  };
  const auto source = folder.add("kernel.cpp", unit);
  if (!counts_flops) return translate({source});
  return translate({folder.add("kernel.s", with_flop_counter(translate({"-S", source})))});
}

/// Kernels take their elementary functions from the SLEEF that this library is linked to, so running needs no
/// development package. An interpreter may have loaded it privately.
void share_sleef() {
  Dl_info sleef{};
  dladdr(reinterpret_cast<void*>(&Sleef_sin_u10), &sleef);
  dlopen(sleef.dli_fname, RTLD_LAZY | RTLD_NOLOAD | RTLD_GLOBAL);
}

CpuKernel open_kernel(const CachedKernel& cached, bool team) {
  share_sleef();
  void* handle = dlopen(cached.path().c_str(), RTLD_NOW);
  if (handle == nullptr) throw RunError(fmt::format("the compiled kernel did not load: {}", dlerror()));
  CpuKernel kernel{{handle, dlclose}};
  kernel.start = reinterpret_cast<decltype(kernel.start)>(dlsym(handle, "skewflow_start"));
  kernel.advance = reinterpret_cast<decltype(kernel.advance)>(dlsym(handle, "skewflow_advance"));
  kernel.lanes = *static_cast<const int*>(dlsym(handle, "skewflow_lanes"));
  kernel.members = team ? 1 : kernel.lanes;
  kernel.fields = *static_cast<const int*>(dlsym(handle, "skewflow_fields"));
  kernel.flops = static_cast<std::int64_t*>(dlsym(handle, "skewflow_flops"));
  return kernel;
}

}  // namespace

CpuKernel load_kernel(const KernelSource& source) {
  const std::vector<std::string> command = compile_command();
  const std::string unit = translation_unit(source) + (source.counts_flops ? "// counting\n" : "");
  // Asking the compiler for its version would double the time to start.
  const auto compiler = std::filesystem::canonical(command[0]);
  const std::string key =
      fmt::format("{}\n{} {} {}\n{}{}", fmt::join(command, " "), compiler.string(), file_size(compiler),
                  last_write_time(compiler).time_since_epoch().count(), processor_identity(), unit);

  // A notebook calls with the same model again and again.
  static std::mutex mutex;
  static std::map<std::string, CpuKernel> loaded;
  std::unique_lock lock(mutex);
  if (const auto found = loaded.find(key); found != loaded.end()) return found->second;
  lock.unlock();
  CpuKernel kernel =
      open_kernel(CachedKernel(key, [&] { return compile(command, unit, source.counts_flops); }), source.team);
  lock.lock();
  if (loaded.size() >= 64) loaded.clear();
  return loaded[key] = std::move(kernel);
}

}  // namespace skewflow
