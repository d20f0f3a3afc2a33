#include "host/cpu/cpu_backend.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <atomic>

#include "host/cpu/cpu_kernel.hpp"
#include "host/cpu/processor.hpp"
#include "host/cpu/thread_team.hpp"
#include "skewflow/error.hpp"

namespace skewflow {
namespace {

namespace slot = kernels::slot;

/// One lane type's worth of members, in memory.
class Slots {
 public:
  explicit Slots(const CpuKernel& kernel)
      : lanes_(kernel.lanes), numbers_(static_cast<std::size_t>(kernel.fields) * kernel.lanes) {}

  double* data() { return numbers_.data(); }
  double& at(int field, int lane) { return numbers_[static_cast<std::size_t>(field) * lanes_ + lane]; }
  bool running(int lane) { return at(slot::status, lane) == kernels::status::running; }

  void move_member(int lane, Slots& to, int to_lane) {
    for (std::size_t i = 0; i < numbers_.size(); i += lanes_) to.numbers_[i + to_lane] = numbers_[i + lane];
    at(slot::status, lane) = kernels::status::ok;
  }

 private:
  int lanes_;
  std::vector<double> numbers_;
};

/// What the threads share while they work on a chunk.
struct ChunkWork {
  const Work& work;
  const CpuKernel& kernel;
  std::int64_t first;
  std::int64_t members;
  double* results;
  std::atomic<std::int64_t> next = 0;
};

/// Keeps the lanes of one thread busy. Members start a whole pack at a time, and wait until a lane falls free.
class Worker {
 public:
  explicit Worker(ChunkWork& chunk) : chunk_(chunk), kernel_(chunk.kernel), active_(kernel_), waiting_(kernel_) {}

  void run(const std::atomic<bool>& stop, std::atomic<double>& members_done) {
    // A slice lasts some milliseconds.
    const int rounds = static_cast<int>(std::clamp(2e4 / chunk_.work.kernel.working_numbers, 1.0, 256.0));
    while (!stop && refill()) {
      kernel_.advance(launch(active_, rounds));
      double unfinished = 0;
      for (int lane = 0; lane < kernel_.lanes; ++lane) {
        if (active_.running(lane)) unfinished += 1 - active_.at(slot::progress, lane);
        if (waiting_.running(lane)) unfinished += 1;
      }
      members_done.store(static_cast<double>(started_) - unfinished * kernel_.members / kernel_.lanes,
                         std::memory_order_relaxed);
    }
  }

 private:
  const kernels::Launch* launch(Slots& slots, int rounds) {
    launch_ = {chunk_.work.schedule, slots.data(), kernel_.lanes, chunk_.results, chunk_.members, rounds};
    return &launch_;
  }

  bool start_pack(Slots& slots) {
    if (chunk_.next.load(std::memory_order_relaxed) >= chunk_.members) return false;
    const std::int64_t first = chunk_.next.fetch_add(kernel_.members);
    const std::int64_t count = std::min<std::int64_t>(kernel_.members, chunk_.members - first);
    if (count <= 0) return false;
    const Work& work = chunk_.work;
    for (int lane = 0; lane < kernel_.lanes; ++lane) {
      // Spare lanes repeat the last member, so that they hold harmless numbers.
      const std::int64_t member = first + std::min<std::int64_t>(lane, count - 1);
      slots.at(slot::status, lane) = lane < count || work.kernel.team ? kernels::status::running : kernels::status::ok;
      slots.at(slot::member, lane) = static_cast<double>(member);
      for (int i = 0; i < std::ssize(work.inputs); ++i) slots.at(slot::header + i, lane) = work.inputs[i];
      for (const VaryingInput& varying : work.varying)
        slots.at(slot::header + varying.input, lane) = varying.at(chunk_.first + member);
    }
    kernel_.start(launch(slots, 0));
    started_ += count;
    return true;
  }

  int first_running(Slots& slots) const {
    int lane = 0;
    while (lane < kernel_.lanes && !slots.running(lane)) ++lane;
    return lane;
  }
  bool is_empty(Slots& slots) const { return first_running(slots) == kernel_.lanes; }

  bool have_waiting() {
    while (is_empty(waiting_)) {
      if (!start_pack(waiting_)) return false;
    }
    return true;
  }

  /// Returns whether any lane has work.
  bool refill() {
    if (is_empty(active_)) {
      if (!have_waiting()) return false;
      std::swap(active_, waiting_);
    }
    for (int lane = 0; lane < kernel_.lanes; ++lane) {
      if (!active_.running(lane) && have_waiting()) waiting_.move_member(first_running(waiting_), active_, lane);
    }
    return true;
  }

  ChunkWork& chunk_;
  const CpuKernel& kernel_;
  Slots active_;
  Slots waiting_;
  kernels::Launch launch_{};
  std::int64_t started_ = 0;
};

class CpuBackend : public Backend {
 public:
  explicit CpuBackend(int threads) : threads_(threads) {}

  std::string description() const override { return fmt::format("cpu ({})", describe_processor(threads_used_)); }

  void run(const Work& work, const Receiver& receiver) override {
    constexpr double widest_register = 64;
    const double working_bytes = work.kernel.working_numbers * work.kernel.registers * widest_register;
    if (working_bytes > 4e9) {
      throw InputError(
          fmt::format("a thread would need {:.0f} GB for its members, more than the limit of 4 GB: "
                      "ask for fewer exponents or a smaller model",
                      working_bytes / 1e9));
    }
    // Generous, since only the pages that are touched cost memory.
    stack_bytes_ = (std::size_t{8} << 20U) + static_cast<std::size_t>(3 * working_bytes);
    const CpuKernel kernel(work.kernel);
    receiver.compiled();

    const std::int64_t chunk_size = members_per_chunk(work, kernel);
    std::vector<double> results(chunk_size * work.results_per_member);
    for (std::int64_t first = 0; first < work.members; first += chunk_size) {
      ChunkWork shared{work, kernel, first, std::min(chunk_size, work.members - first), results.data()};
      compute(shared, receiver);
      Chunk chunk{first, shared.members, results.data()};
      for (std::int64_t member = 0; member < chunk.members; ++member) {
        ++chunk.statuses.at(static_cast<std::size_t>(chunk.result(kernels::summary::status, member)));
      }
      receiver.chunk(chunk);
      receiver.progress(static_cast<double>(first + chunk.members));
    }
  }

 private:
  /// Small enough to keep memory flat, yet large enough to fill every lane where members have many rows.
  std::int64_t members_per_chunk(const Work& work, const CpuKernel& kernel) const {
    const auto fitting = [&](std::int64_t megabytes) { return (megabytes << 17U) / work.results_per_member; };
    const std::int64_t all_lanes = std::int64_t{threads_} * kernel.members;
    const std::int64_t size =
        std::max({fitting(std::max(16, threads_)), std::min(all_lanes, fitting(512)), std::int64_t{1}});
    return std::min(size, work.members);
  }

  void compute(ChunkWork& chunk, const Receiver& receiver) {
    struct alignas(64) Progress {
      std::atomic<double> members_done = 0;
    };
    const auto threads =
        static_cast<int>(std::min<std::int64_t>(threads_, (chunk.members - 1) / chunk.kernel.members + 1));
    threads_used_ = std::max(threads_used_, threads);
    std::vector<Progress> progress(threads);
    const auto work = [&](int thread, const std::atomic<bool>& stop) {
      const FlushSubnormals flush;
      Worker(chunk).run(stop, progress[thread].members_done);
    };
    run_team(threads, stack_bytes_, work, [&] {
      auto done = static_cast<double>(chunk.first);
      for (const Progress& share : progress) done += share.members_done;
      receiver.progress(done);
    });
  }

  int threads_;
  int threads_used_ = 0;
  std::size_t stack_bytes_ = 0;
};

}  // namespace

std::unique_ptr<Backend> make_cpu_backend(int threads) { return std::make_unique<CpuBackend>(threads); }

}  // namespace skewflow
