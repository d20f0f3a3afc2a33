#include "host/cpu/cpu_backend.hpp"

#include <algorithm>
#include <deque>
#include <utility>

#include "host/base/errors.hpp"
#include "host/base/quota.hpp"
#include "host/base/stopwatch.hpp"
#include "host/cpu/processor.hpp"
#include "host/cpu/thread_pool.hpp"
#include "host/cpu/worker.hpp"

namespace skewflow {
namespace {

std::size_t stack_bytes_for(const KernelSource& kernel) {
  constexpr double widest_register = 64;
  const double working_bytes =
      (kernel.working_numbers + 4 * kernel.inputs) * std::max(kernel.registers, 1) * widest_register;
  if (working_bytes > 4e9) {
    throw bad_input(
        "a thread would need {:.0f} GB for its members, more than the limit of 4 GB: "
        "ask for fewer exponents or a smaller model",
        working_bytes / 1e9);
  }
  // Generous, since only the pages that are touched cost memory.
  return (std::size_t{8} << 20U) + static_cast<std::size_t>(3 * working_bytes);
}

PausedMembers pause_all(const Work& work, ResultRing& ring, std::deque<Worker>& workers) {
  PausedMembers paused;
  for (Worker& worker : workers) worker.pause(paused);
  const kernels::Launch ended = work.launch(ring.results(), ring.capacity());
  for (std::int64_t place = ring.undelivered().first; place < ring.undelivered().end(); ++place) {
    const auto [entry, added] = paused.try_emplace(work.members.member(place));
    if (added) entry->second = MemberShape{.results = work.results_per_member}.pause(ended, ring.index(place));
  }
  return paused;
}

class CpuBackend : public Backend {
 public:
  explicit CpuBackend(int threads) : threads_(threads) {}

  std::string description() const override { return fmt::format("cpu ({})", describe_processor(threads_)); }

  void run(const Work& work, const Receiver& receiver) override {
    const std::size_t stack_bytes = stack_bytes_for(work.kernel);
    // Members on threads of their own never wait for each other, so they share only those that would be idle.
    const auto spare = static_cast<int>(std::max<std::int64_t>(threads_ / work.members.size(), 1));
    const CpuKernel kernel = load_kernel(work.kernel, std::min(spare, work.kernel.most_threads));
    receiver.compiled();

    ResultRing ring(work, ring_capacity(work, kernel));
    const auto packs =
        static_cast<int>(std::min<std::int64_t>(threads_ / kernel.threads, (ring.capacity() - 1) / kernel.members + 1));
    threads_ = packs * kernel.threads;
    std::deque<Worker> workers;
    for (int i = 0; i < packs; ++i) workers.emplace_back(work, kernel, ring);
    const auto serve = [&](int thread, const std::atomic<bool>& stop) {
      Worker& worker = workers[thread / kernel.threads];
      thread % kernel.threads == 0 ? worker.run(stop) : worker.assist(thread % kernel.threads);
    };

    const Stopwatch running;
    bool pauses = false;
    const auto lead = [&] {
      do {
        ring.deliver(receiver);
        double done = 0;
        for (const Worker& worker : workers) done += worker.members_done();
        pauses = receiver.progress(ring.finished() ? static_cast<double>(work.members.size()) : done);
      } while (!pauses && !ring.finished());
    };
    while (!ring.finished()) {
      run_pool(threads_, stack_bytes, serve, lead);
      if (pauses) receiver.snapshot(pause_all(work, ring, workers));
    }
    for (const Worker& worker : workers) effort.lane_steps += worker.lane_steps();
    effort.kernel_seconds = running.seconds();
    if (kernel.flops != nullptr) effort.flops = static_cast<double>(std::exchange(*kernel.flops, 0));
  }

 private:
  /// Small enough to keep memory flat, yet large enough to fill every lane where members have many rows.
  std::int64_t ring_capacity(const Work& work, const CpuKernel& kernel) const {
    const auto fitting = [&](std::int64_t megabytes) { return (megabytes << 17U) / work.results_per_member; };
    const std::int64_t all_lanes = std::int64_t{threads_} * kernel.members;
    // Histories seldom fill their room, so half of the memory is a cautious bound.
    constexpr std::int64_t packs_ahead = 16;
    const std::int64_t with_history =
        work.kernel.history_numbers == 0
            ? work.members.size()
            : std::clamp<std::int64_t>(std::llround(usable_memory() / 16) / work.kernel.history_numbers, 1,
                                       packs_ahead * all_lanes);
    const std::int64_t size =
        std::max({fitting(std::max(16, threads_)), std::min(2 * all_lanes, fitting(512)), std::int64_t{1}});
    return std::min({size, with_history, work.members.size()});
  }

  int threads_;
};

}  // namespace

std::unique_ptr<Backend> make_cpu_backend(int threads) { return std::make_unique<CpuBackend>(threads); }

}  // namespace skewflow
