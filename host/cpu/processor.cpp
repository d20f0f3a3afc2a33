#include "host/cpu/processor.hpp"

#include <omp.h>
#include <sched.h>

#include <algorithm>
#include <cmath>
#include <cstring>
#include <fstream>
#include <set>
#include <thread>

#include "host/base/checks.hpp"
#include "host/base/quota.hpp"

#if defined(__x86_64__)
#include <xmmintrin.h>
#endif

namespace skewflow {
namespace {

/// The name of the widest vector instructions, and the doubles in a register.
std::pair<std::string_view, int> vector_unit() {
  const auto has = [](const char* flag) { return processor_identity().find(flag) != std::string::npos; };
  if (has(" avx512dq ")) return {"AVX-512", 8};
  if (has(" avx ")) return {has(" avx2 ") ? "AVX2" : "AVX", 4};
  return {"128-bit vectors", 2};
}

}  // namespace

std::vector<int> allowed_cores() {
  // With OMP_PROC_BIND or OMP_PLACES, OpenMP has pinned the main thread to the first of its places as it was loaded.
  std::set<int> of_places;
  for (int place = 0; omp_get_proc_bind() != omp_proc_bind_false && place < omp_get_num_places(); ++place) {
    std::vector<int> cores(omp_get_place_num_procs(place));
    omp_get_place_proc_ids(place, cores.data());
    of_places.insert(cores.begin(), cores.end());
  }
  if (!of_places.empty()) return {of_places.begin(), of_places.end()};

  cpu_set_t allowed;
  const bool known = sched_getaffinity(0, sizeof allowed, &allowed) == 0;
  std::vector<int> cores;
  for (int core = 0; core < (known ? CPU_SETSIZE : std::max<int>(std::thread::hardware_concurrency(), 1)); ++core) {
    if (!known || CPU_ISSET(core, &allowed)) cores.push_back(core);
  }
  return cores;
}

int available_cores() {
  int count = 0;
  // A thread that asks for every core gets those of its control group.
  std::thread([&] {
    cpu_set_t all;
    std::memset(&all, 0xff, sizeof all);
    sched_setaffinity(0, sizeof all, &all);
    count = static_cast<int>(allowed_cores().size());
  }).join();
  return count;
}

int thread_count(std::optional<int> requested) {
  require_between("--threads", requested, 1, 4096);
  if (requested) return *requested;
  return static_cast<int>(std::min(static_cast<double>(allowed_cores().size()), std::ceil(quota().cores)));
}

double core_rate(bool single) { return 2.2e9 * vector_unit().second * (single ? 2 : 1); }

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
  return fmt::format("{}, {}, {} thread{}", name, vector_unit().first, threads, threads == 1 ? "" : "s");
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
