#include "host/cpu/processor.hpp"

#include <sched.h>

#include <fstream>
#include <set>
#include <thread>

#include "host/base/checks.hpp"

#if defined(__x86_64__)
#include <xmmintrin.h>
#endif

namespace skewflow {

int thread_count(std::optional<int> requested) {
  require_between("--threads", requested, 1, 4096);
  if (requested) return *requested;
  cpu_set_t allowed;
  if (sched_getaffinity(0, sizeof allowed, &allowed) == 0) return CPU_COUNT(&allowed);
  return std::max(static_cast<int>(std::thread::hardware_concurrency()), 1);
}

const std::string& processor_identity() {
  static const std::string identity = [] {
    const std::set<std::string_view> keys{"model name", "cpu family",      "model",   "flags",
                                          "Features",   "CPU implementer", "CPU part"};
    std::ifstream info("/proc/cpuinfo");
    std::string lines;
    for (std::string line; std::getline(info, line) && !line.empty();) {
      if (keys.contains(trim(split(line, ':').front()))) lines += line + " \n";
    }
    return lines;
  }();
  return identity;
}

std::string describe_processor(int threads) {
  const std::string& identity = processor_identity();
  std::string_view name = "processor";
  for (const std::string_view line : split(identity, '\n')) {
    if (line.starts_with("model name")) name = trim(line.substr(line.find(':') + 1));
  }
  std::string_view vectors = "128-bit vectors";
  for (const auto& [flag, label] : {std::pair{" avx ", "AVX"}, {" avx2 ", "AVX2"}, {" avx512dq ", "AVX-512"}}) {
    if (identity.find(flag) != std::string::npos) vectors = label;
  }
  return fmt::format("{}, {}, {} thread{}", name, vectors, threads, threads == 1 ? "" : "s");
}

#if defined(__x86_64__)
FlushSubnormals::FlushSubnormals() : saved_(_mm_getcsr()) {
  constexpr unsigned flush_results_and_inputs = 0x8040;
  _mm_setcsr(saved_ | flush_results_and_inputs);
}
FlushSubnormals::~FlushSubnormals() { _mm_setcsr(saved_); }
#else
FlushSubnormals::FlushSubnormals() = default;
FlushSubnormals::~FlushSubnormals() = default;
#endif

}  // namespace skewflow
