#include "cuda/device_worker.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <utility>

#include "cuda/slots.hpp"

namespace skewflow::gpu {

DeviceWorker::DeviceWorker(int device, const Work& work, std::int64_t most_members)
    : device_(device),
      work_(work),
      kernel_(work.kernel, device_properties(device)),
      inputs_(work),
      shape_{kernel_.fields(), threads_per_member(work.kernel), work.results_per_member},
      capacity_(std::min(members_per_batch(), most_members)),
      fields_(device_array<double>(capacity_ * shape_.slots * shape_.fields)),
      order_(device_array<int>(capacity_ * shape_.slots)),
      results_{device_array<double>(capacity_ * shape_.results), device_array<double>(capacity_ * shape_.results)},
      on_host_(pinned_array<double>(capacity_ * shape_.results)) {}

/// The streams must be idle before their memory goes, also when the receiver has thrown.
DeviceWorker::~DeviceWorker() {
  static_cast<void>(cudaSetDevice(device_));
  static_cast<void>(cudaDeviceSynchronize());
}

std::int64_t DeviceWorker::members_per_batch() const {
  // Half of the memory stays free for local arrays and for Thrust. The cap on results keeps the host's memory flat.
  const std::int64_t bytes_per_member = 8 * (std::int64_t{shape_.slots} * (shape_.fields + 1) + 2 * shape_.results);
  const std::int64_t fitting = static_cast<std::int64_t>(free_memory() / 2) / bytes_per_member;
  if (fitting == 0)
    throw RunError(fmt::format("one member needs {} bytes, too much for the device's memory", bytes_per_member));
  const auto on_host = [&](std::int64_t megabytes) { return (megabytes << 17U) / shape_.results; };
  return std::min(fitting, std::max({on_host(48), std::min<std::int64_t>(1 << 16, on_host(512)), std::int64_t{1}}));
}

std::int64_t DeviceWorker::begin(std::int64_t place) {
  select();
  computing_ = {place, std::min(capacity_, work_.members.size() - place)};
  running_ = static_cast<int>(computing_.count * shape_.slots);
  launch_ = {work_.schedule, fields_.get(), running_, results_[0].get(), computing_.count, 1};
  generate_members(launch_, shape_.slots, order_.get(), work_.members, place, inputs_.common.get(),
                   static_cast<int>(work_.inputs.size()), inputs_.varying, compute_.get());
  kernel_timer_.time(compute_.get(), [&] { kernel_.start(launch_, order_.get(), running_, compute_.get()); });
  resume();
  running_ = compact_running(launch_, order_.get(), running_, compute_.get());
  return computing_.count;
}

void DeviceWorker::launch() {
  if (running_ == 0) return;
  select();
  launch_.rounds = rounds_;
  seconds_before_launch_ = kernel_timer_.seconds();
  kernel_timer_.time(compute_.get(), [&] { kernel_.advance(launch_, order_.get(), running_, compute_.get()); });
}

double DeviceWorker::collect() {
  select();
  const int before = running_;
  if (running_ > 0) {
    running_ = compact_running(launch_, order_.get(), running_, compute_.get());
    // Slices of about a tenth of a second keep launches cheap and a display's watchdog calm. Only a slice that most
    // members filled says how long a round takes.
    const double seconds = kernel_timer_.seconds() - seconds_before_launch_;
    if (seconds > 0.2) rounds_ = std::max(rounds_ / 2, 1);
    if (seconds < 0.05 && 2 * running_ > before && 8LL * before > launch_.slots)
      rounds_ = std::min(2 * rounds_, 1 << 14);
  }
  if (running_ > 0) return (running_ - sum_progress(launch_, order_.get(), running_, compute_.get())) / shape_.slots;
  if (!is_free() && copied_.count == 0) retire();
  return 0;
}

void DeviceWorker::retire() {
  copied_ = std::exchange(computing_, {});
  chunks_.clear();
  for (std::int64_t done = 0; done < copied_.count; done += chunks_.back().members) {
    const Range piece = work_.members.piece(copied_.first + done, copied_.count - done);
    chunks_.push_back({piece.first, piece.count, on_host_.get() + done, copied_.count,
                       count_statuses(launch_, {done, piece.count}, compute_.get())});
  }
  copy_timer_.time(copy_.get(), [&] {
    check(cudaMemcpyAsync(on_host_.get(), launch_.results, copied_.count * shape_.results * sizeof(double),
                          cudaMemcpyDeviceToHost, copy_.get()),
          "copy results");
  });
  std::swap(results_[0], results_[1]);
}

std::int64_t DeviceWorker::deliver(std::int64_t place, const Receiver& receiver) {
  if (copied_.count == 0 || copied_.first != place) return 0;
  select();
  check(cudaStreamSynchronize(copy_.get()), "copy results");
  for (const Chunk& chunk : chunks_) receiver.chunk(chunk);

  return std::exchange(copied_, {}).count;
}

DeviceWorker::Mirror DeviceWorker::download() {
  Mirror mirror{std::vector<double>(launch_.slots * shape_.fields),
                std::vector<double>(launch_.members * shape_.results), launch_};
  check(cudaStreamSynchronize(compute_.get()), "run the kernel");
  const auto fetch = [](std::vector<double>& to, const double* from) {
    check(cudaMemcpy(to.data(), from, to.size() * sizeof(double), cudaMemcpyDeviceToHost), "copy members");
    return to.data();
  };
  mirror.launch.fields = fetch(mirror.fields, launch_.fields);
  mirror.launch.results = fetch(mirror.results, launch_.results);
  return mirror;
}

void DeviceWorker::resume() {
  const auto first = work_.paused.lower_bound(work_.members.member(computing_.first));
  if (first == work_.paused.upper_bound(work_.members.member(computing_.end() - 1))) return;
  const Mirror mirror = download();
  for (std::int64_t i = 0; i < computing_.count; ++i) {
    const auto found = work_.paused.find(work_.members.member(computing_.first + i));
    if (found != work_.paused.end()) shape_.resume(found->second, mirror.launch, i, i * shape_.slots);
  }
  upload(mirror.fields.data(), mirror.fields.size(), launch_.fields);
  upload(mirror.results.data(), mirror.results.size(), launch_.results);
}

void DeviceWorker::pause(PausedMembers& paused) {
  select();
  check(cudaStreamSynchronize(copy_.get()), "copy results");
  const kernels::Launch copy{{}, nullptr, 0, on_host_.get(), copied_.count, 0};
  for (std::int64_t i = 0; i < copied_.count; ++i)
    paused[work_.members.member(copied_.first + i)] = shape_.pause(copy, i);
  if (is_free()) return;
  const Mirror mirror = download();
  for (std::int64_t i = 0; i < computing_.count; ++i) {
    const bool runs =
        mirror.fields[kernels::slot::status * launch_.slots + i * shape_.slots] == kernels::status::running;
    paused[work_.members.member(computing_.first + i)] = shape_.pause(mirror.launch, i, runs ? i * shape_.slots : -1);
  }
}

}  // namespace skewflow::gpu
