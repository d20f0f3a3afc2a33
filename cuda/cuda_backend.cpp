#include "cuda/cuda_backend.hpp"

#include <fmt/format.h>

#include <deque>

#include "cuda/device_worker.hpp"

namespace skewflow::gpu {
namespace {

void run_stations(std::deque<DeviceWorker>& stations, std::int64_t members, const Receiver& receiver) {
  std::int64_t started = 0;
  for (std::int64_t delivered = 0; delivered < members;) {
    for (DeviceWorker& station : stations) {
      if (station.is_free() && started < members) started += station.begin(started);
      station.launch();
    }
    for (DeviceWorker& station : stations) delivered += station.deliver(delivered, receiver);
    auto done = static_cast<double>(started);
    for (DeviceWorker& station : stations) done -= station.collect();
    if (!receiver.progress(done)) continue;
    PausedMembers paused;
    for (DeviceWorker& station : stations) station.pause(paused);
    receiver.snapshot(std::move(paused));
  }
}

class CudaBackend : public Backend {
 public:
  explicit CudaBackend(std::vector<int> devices) : devices_(std::move(devices)) {}

  std::string description() const override {
    std::vector<std::string> names;
    for (const int device : devices_) names.emplace_back(device_properties(device).name);
    return fmt::format("cuda ({})", fmt::join(names, ", "));
  }

  void run(const Work& work, const Receiver& receiver) override {
    constexpr double local_memory_per_thread = 512 << 10;
    // The estimate is for a team of two.
    const double numbers = work.kernel.working_numbers / (work.kernel.team ? 12 : 1);
    if (numbers * (work.kernel.single ? 4 : 8) > local_memory_per_thread) {
      throw InputError(
          "a member needs more than the 512 KB that a CUDA thread may have: use --backend cpu, or fewer exponents");
    }
    const std::int64_t members = work.members.size();
    std::deque<DeviceWorker> stations;
    for (const int device : devices_) {
      check(cudaSetDevice(device), "select the device");
      stations.emplace_back(device, work, (members - 1) / std::ssize(devices_) + 1);
    }
    receiver.compiled();
    run_stations(stations, members, receiver);
    effort = stations.front().effort();
  }

 private:
  std::vector<int> devices_;
};

}  // namespace

std::unique_ptr<Backend> make_cuda_backend(const std::vector<int>& devices) {
  return std::make_unique<CudaBackend>(devices);
}

}  // namespace skewflow::gpu
