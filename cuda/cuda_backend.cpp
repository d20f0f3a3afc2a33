#include "cuda/cuda_backend.hpp"

#include <fmt/format.h>

#include <fmt/ranges.h>
#include <chrono>
#include <cmath>
#include <deque>
#include <thread>

#include "cuda/device_worker.hpp"
#include "cuda/devices.hpp"

namespace skewflow::gpu {
namespace {

class CudaBackend : public Backend {
 public:
  CudaBackend(const std::vector<Gpu>& gpus, const Work& work, const Warn& warn) : single_(work.kernel.single) {
    try_gpus(gpus, warn, [&](const Gpu& gpu) {
      workers_.emplace_back(gpu, work);
      total_rate_ += gpu.rate(single_);
      highest_rate_ = std::max(highest_rate_, gpu.rate(single_));
      return false;
    });
  }

  std::string description() const override {
    std::vector<std::string> names;
    for (const DeviceWorker& worker : workers_) names.push_back(worker.gpu().name);
    return fmt::format("cuda ({})", fmt::join(names, ", "));
  }

  void run(const Work& work, const Receiver& receiver) override {
    const std::int64_t members = work.members.size();
    for (DeviceWorker& worker : workers_) worker.reserve(work, share(worker, static_cast<double>(members)));
    receiver.compiled();
    std::int64_t started = 0;
    std::chrono::microseconds nap(0);
    for (std::int64_t delivered = 0; delivered < members;) {
      DeviceWorker* served = next_to_serve(started < members);
      if (served != nullptr && served->needs_portion()) {
        const Range places{started, std::min(portion(*served, members), members - started)};
        served->begin(places);
        started = places.end();
      }
      if (served != nullptr) served->launch();
      const std::int64_t before = delivered;
      for (DeviceWorker& worker : workers_) delivered += worker.deliver(delivered, receiver);

      if (receiver.progress(delivered == members ? static_cast<double>(members) : members_done())) {
        PausedMembers paused;
        for (DeviceWorker& worker : workers_) worker.pause(delivered, paused);
        receiver.snapshot(std::move(paused));
      }
      using std::chrono::microseconds;
      nap = served != nullptr || delivered > before ? microseconds(0)
                                                    : std::min(nap + microseconds(10), microseconds(500));
      std::this_thread::sleep_for(nap);
    }
    for (const DeviceWorker& worker : workers_) {
      if (worker.effort.kernel_seconds >= effort.kernel_seconds) effort = worker.effort;
    }
  }

 private:
  double members_done() const {
    double done = 0;
    for (const DeviceWorker& worker : workers_) done += worker.members_done;
    return done;
  }

  std::int64_t share(const DeviceWorker& worker, double members) const {
    return std::max<std::int64_t>(std::llround(std::ceil(members * worker.gpu().rate(single_) / total_rate_)), 1);
  }

  /// Devices take portions as they fall free. Those shrink towards the end, so that all devices end together even if
  /// members differ in cost. They follow the rates, since results leave in order, and a long one would hold up the
  /// rest.
  std::int64_t portion(const DeviceWorker& worker, std::int64_t members) const {
    if (workers_.size() == 1) return worker.capacity();
    const std::int64_t fair = share(worker, static_cast<double>(members) - members_done());
    const auto as_long_as_others =
        std::llround(static_cast<double>(worker.capacity()) * worker.gpu().rate(single_) / highest_rate_);
    const auto wanted = std::max<std::int64_t>(worker.wave(), std::min<std::int64_t>(fair / 2, as_long_as_others));
    return std::min({wanted, fair, worker.capacity()});
  }

  /// Of the idle devices that have work or can get some, the one that has worked least.
  DeviceWorker* next_to_serve(bool members_wait) {
    DeviceWorker* next = nullptr;
    for (DeviceWorker& worker : workers_) {
      if (!worker.poll() || !(worker.needs_launch() || (worker.needs_portion() && members_wait))) continue;
      if (next == nullptr || worker.effort.kernel_seconds < next->effort.kernel_seconds) next = &worker;
    }
    return next;
  }

  CallersDevice callers_device_;
  std::deque<DeviceWorker> workers_;
  bool single_;
  double total_rate_ = 0;
  double highest_rate_ = 0;
};

}  // namespace

std::unique_ptr<Backend> make_cuda_backend(const std::vector<Gpu>& gpus, const Work& work, const Warn& warn) {
  return std::make_unique<CudaBackend>(gpus, work, warn);
}

}  // namespace skewflow::gpu
