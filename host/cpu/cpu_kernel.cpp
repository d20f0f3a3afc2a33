#include "host/cpu/cpu_kernel.hpp"

#include <dlfcn.h>
#include <sys/mman.h>
#include <unistd.h>

#include <fmt/ranges.h>
#include <array>
#include <csignal>
#include <cstdlib>
#include <map>
#include <mutex>

#include "host/backend/kernel_cache.hpp"
#include "host/base/embedded.hpp"
#include "host/base/errors.hpp"
#include "host/base/files.hpp"
#include "host/base/process.hpp"
#include "host/base/text.hpp"
#include "host/cpu/kernel_unit.hpp"
#include "host/cpu/processor.hpp"

extern "C" double Sleef_sin_u10(double);  // NOLINT(readability-identifier-naming)

namespace skewflow {
namespace {

constexpr const char* how_to_get_compiler =
    "Install g++ with 'apt install g++', 'dnf install gcc-toolset-14' or, without root, 'conda install -c conda-forge "
    "gxx'; or load a recent gcc module; or name a compiler in SKEWFLOW_CXX";

/// In the order to try them. CXX is meant for build systems and often left over from one, so it is only a suggestion.
std::vector<std::filesystem::path> find_compilers() {
  if (const char* name = std::getenv("SKEWFLOW_CXX"); name != nullptr && name[0] != '\0') {
    if (const auto found = find_program(name)) return {*found};
    throw bad_input("the C++ compiler '{}', named by SKEWFLOW_CXX, was not found", printable(name));
  }
  std::vector<std::filesystem::path> compilers;
  for (const char* name : std::array<const char*, 4>{std::getenv("CXX"), "g++", "c++", "clang++"}) {
    const auto found = name != nullptr ? find_program(name) : std::nullopt;
    if (found && std::ranges::none_of(compilers, [&](const auto& known) { return equivalent(known, *found); }))
      compilers.push_back(*found);
  }
  if (!compilers.empty()) return compilers;
  throw bad_input("no C++ compiler was found, and each model is compiled. {}", how_to_get_compiler);
}

std::vector<std::string> compile_command(const std::filesystem::path& compiler) {
  const char* target = std::getenv("SKEWFLOW_MARCH");
#if defined(__aarch64__)
  const std::string native = "-mcpu=native";
#else
  const std::string native = "-march=native";
#endif
  std::vector<std::string> command{compiler, target != nullptr ? fmt::format("-march={}", target) : native, "-fPIC",
                                   "-shared"};
  command.insert(command.end(), kernel_flags.begin(), kernel_flags.end());
  return command;
}

/// Other compilers refuse these, and go without. The first five copy whole registers, and interleave chains that would
/// wait, for which GCC's model of Skylake does better than those of AMD's processors even on them. The others save a
/// fifth of the compile time.
constexpr std::array gcc_tuning{"-mtune=skylake-avx512",
                                "-mmove-max=512",
                                "-mstore-max=512",
                                "-fschedule-insns",
                                "-fsched-pressure",
                                "-fno-tree-pta",
                                "-fno-ipa-modref",
                                "-fno-tree-vrp",
                                "-fno-ipa-pure-const",
                                "-fno-tree-bit-ccp",
                                "--param=ggc-min-heapsize=500000"};

std::string compile(std::vector<std::string> command, const std::string& unit, bool counts_flops) {
  const TemporaryFolder folder;
  for (const EmbeddedFile& header : embedded_kernels()) folder.add(header.path, header.text);
  const auto output = folder.path() / "output";
  const auto log = folder.path() / "log";
  const auto run = [&](std::vector<std::string> words) {
    words.insert(words.begin(), command.begin(), command.end());
    return run_program(words, "/dev/null", log);
  };
  command.insert(command.end(), gcc_tuning.begin(), gcc_tuning.end());
  if (run({"-fsyntax-only", folder.add("empty.cpp", "")}) != 0) command.resize(command.size() - gcc_tuning.size());
  command.insert(command.end(), {"-I", folder.path(), "-o", output});
  const auto translate = [&](std::vector<std::string> words) {
    const int code = run(std::move(words));
    if (code == 0 && std::filesystem::exists(output)) return read_file(output, std::size_t{1} << 30U);
    throw run_error("{} did not compile the kernel (exit code {}); g++ 11 or clang 14 is the oldest that can. {}\n{}",
                    command[0], code, how_to_get_compiler, read_file(log, std::size_t{1} << 30U).substr(0, 4000));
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

/// Not from the cache's file: its mount may forbid execution, and over NFS another machine may replace it while it
/// runs.
std::shared_ptr<void> load_library(const std::string& image) {
  const int descriptor = memfd_create("skewflow-kernel", MFD_CLOEXEC);
  const std::string name = fmt::format("/proc/self/fd/{}", descriptor);
  if (write(descriptor, image.data(), image.size()) == std::ssize(image)) {
    if (void* handle = dlopen(name.c_str(), RTLD_NOW)) {
      return {handle, [descriptor, name](void* loaded) {
                dlclose(loaded);
                // The loader knows a library by its name, so one that stays must keep its descriptor from the next.
                if (dlopen(name.c_str(), RTLD_LAZY | RTLD_NOLOAD) == nullptr) close(descriptor);
              }};
    }
  }
  // Some systems forbid code in memory files, or have no /proc.
  close(descriptor);
  void* handle = dlopen(TemporaryFolder().add("kernel.so", image).c_str(), RTLD_NOW);
  if (handle == nullptr) throw run_error("the compiled kernel did not load: {}", dlerror());
  return {handle, dlclose};
}

CpuKernel open_kernel(const std::string& image, bool team, int threads) {
  share_sleef();
  CpuKernel kernel{load_library(image)};
  void* handle = kernel.library.get();
  kernel.start = reinterpret_cast<decltype(kernel.start)>(dlsym(handle, "skewflow_start"));
  kernel.advance = reinterpret_cast<decltype(kernel.advance)>(dlsym(handle, "skewflow_advance"));
  kernel.threads = threads;
  kernel.lanes = threads * *static_cast<const int*>(dlsym(handle, "skewflow_lanes"));
  kernel.members = team ? 1 : kernel.lanes;
  kernel.fields = *static_cast<const int*>(dlsym(handle, "skewflow_fields"));
  kernel.flops = static_cast<std::int64_t*>(dlsym(handle, "skewflow_flops"));
  return kernel;
}

CpuKernel load_with(const std::filesystem::path& compiler, const KernelSource& source, int threads) {
  const std::vector<std::string> command = compile_command(compiler);
  const std::string unit = translation_unit(source, threads) + (source.counts_flops ? "// counting\n" : "");
  // Asking the compiler for its version would double the time to start.
  const std::string key = fmt::format("{} {}\n{} {} {}\n{}{}", fmt::join(command, " "), fmt::join(gcc_tuning, " "),
                                      canonical(compiler).string(), file_size(compiler),
                                      last_write_time(compiler).time_since_epoch().count(), processor_identity(), unit);

  // A notebook calls with the same model again and again.
  static std::mutex mutex;
  static std::map<std::string, CpuKernel> loaded;
  std::unique_lock lock(mutex);
  if (const auto found = loaded.find(key); found != loaded.end()) return found->second;
  lock.unlock();
  CpuKernel kernel = open_kernel(cached_kernel(key, [&] { return compile(command, unit, source.counts_flops); }),
                                 source.team, threads);
  lock.lock();
  if (loaded.size() >= 64) loaded.clear();
  return loaded[key] = std::move(kernel);
}

}  // namespace

CpuKernel load_kernel(const KernelSource& source, int threads) {
  std::vector<std::string> failures;
  for (const std::filesystem::path& compiler : find_compilers()) {
    try {
      return load_with(compiler, source, threads);
    } catch (const RunError& error) {
      failures.emplace_back(error.what());
      // The user's Ctrl-C ends the compiler too, and is no reason to start the next.
      if (failures.back().find(fmt::format("(exit code {})", 128 + SIGINT)) != std::string::npos) break;
    }
  }
  throw run_error("{}", fmt::join(failures, "\n"));
}

}  // namespace skewflow
