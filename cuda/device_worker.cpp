#include "cuda/device_worker.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <utility>

#include "cuda/devices.hpp"
#include "skewflow/error.hpp"

namespace skewflow::gpu {

namespace status = kernels::status;

DeviceWorker::DeviceWorker(const Gpu& gpu, const Work& work) : gpu_(gpu) {
  open_device(gpu);
  kernel_.emplace(work.kernel, gpu);
  shape_ = {kernel_->fields(), slots_per_member(work.kernel), work.results_per_member};
  pacers_.assign(phase_count, LaunchPacer(wave(), device_attribute(cudaDevAttrKernelExecTimeout, gpu.index) != 0));
  stream_ = make_stream();
  timer_.emplace();

  std::int64_t input_bytes =
      8 * (std::ssize(work.inputs) + std::ssize(work.kernel.numbers)) + 4 * std::ssize(work.kernel.indices);
  for (const VaryingInput& input : work.varying) input_bytes += 8 * std::ssize(input.listed);
  const std::int64_t member_bytes = 8 * (std::int64_t{shape_.slots} * shape_.fields + shape_.results +
                                         kernel_->workspace().global_doubles + work.kernel.history_numbers + 3);
  // Half of the memory is left to a display, or to other ranks on the same card.
  const auto available = static_cast<std::int64_t>(free_memory());
  const std::int64_t fitting = (available / 2 - input_bytes) / member_bytes;
  if (fitting <= 0) {
    throw RunError(
        fmt::format("one member needs {} KB of the card's memory, and only {} KB are free; nvidia-smi shows "
                    "what holds it",
                    2 * (input_bytes + member_bytes) / 1024 + 1, available / 1024));
  }
  // The cap on results keeps the host's memory flat.
  const auto on_host = [&](std::int64_t megabytes) { return (megabytes << 17U) / shape_.results; };
  // A checkpoint copies the histories there too.
  constexpr std::int64_t mirrored_numbers = std::int64_t{1} << 29U;
  const std::int64_t mirrored = std::max<std::int64_t>(mirrored_numbers / (work.kernel.history_numbers + 1), 1);
  capacity_ = std::min(std::min(fitting, mirrored),
                       std::max({on_host(48), std::min<std::int64_t>(1 << 16, on_host(512)), std::int64_t{1}}));
}

/// The stream must be idle before its memory goes, also when the receiver has thrown.
DeviceWorker::~DeviceWorker() {
  static_cast<void>(cudaSetDevice(gpu_.index));
  static_cast<void>(cudaStreamSynchronize(stream_.get()));
}

void DeviceWorker::reserve(const Work& work, std::int64_t most) {
  select_device(gpu_.index);
  work_ = &work;
  capacity_ = std::min(capacity_, most);
  members_done = 0;
  input_arrays_.clear();
  const auto on_device = [&](std::span<const double> values) {
    return input_arrays_.emplace_back(device_copy(values.data(), values.size())).get();
  };
  on_device(work.inputs);
  std::vector<DeviceSweep> sweeps;
  for (const VaryingInput& input : work.varying) {
    sweeps.push_back({input.input, input.stride, input.count, input.first, input.last,
                      input.listed.empty() ? nullptr : on_device(input.listed), input.distribution, input.key});
  }
  if (!sweeps.empty()) sweeps_ = device_copy(sweeps.data(), sweeps.size());
  // The waves of a chain differ only in their inputs, and the first is the largest.
  if (fields_) return;
  const KernelSource& source = work.kernel;
  if (!source.indices.empty()) indices_ = device_copy(source.indices.data(), source.indices.size());
  if (!source.numbers.empty()) numbers_ = device_copy(source.numbers.data(), source.numbers.size());
  if (const std::int64_t each = kernel_->workspace().global_doubles; each > 0) {
    const int in_block = threads_per_block(source) / source.gpu_threads;
    workspace_ = device_array<double>((capacity_ + in_block - 1) / in_block * in_block * each);
  }
  fields_ = device_array<double>(slot_numbers(capacity_));
  if (source.history_numbers > 0) histories_ = device_array<double>(capacity_ * source.history_numbers);
  results_ = device_array<double>(capacity_ * shape_.results);
  progress_ = device_array<double>(capacity_);
  for (DeviceArray<int>* list : {&members_, &unfinished_, &ticks_}) *list = device_array<int>(capacity_);
  tally_ = device_array<WindowTally>(1);
  tally_on_host_ = pinned_array<WindowTally>(1);
  buffers_[0].results = pinned_array<double>(capacity_ * shape_.results);
  if (capacity_ < work.members.size()) buffers_[1].results = pinned_array<double>(capacity_ * shape_.results);
}

bool DeviceWorker::poll() {
  select_device(gpu_.index);
  if (activity_ != Activity::idle && !timer_->has_ended()) return false;
  const Activity ended = std::exchange(activity_, Activity::idle);
  if (ended == Activity::computing) count_launch();
  if (ended == Activity::copying) effort.transfer_seconds += timer_->seconds();
  if (!needs_portion() && !needs_launch()) copy_results();
  return activity_ == Activity::idle;
}

void DeviceWorker::begin(Range places) {
  portion_ = places;
  launch_ = work_->launch(results_.get(), places.count);
  launch_.fields = fields_.get();
  launch_.field_count = shape_.fields;
  launch_.width = slot_width(work_->kernel);
  launch_.tables = {indices_.get(), numbers_.get()};
  launch_.histories.numbers = histories_.get();
  launch_.workspace = kernel_->workspace();
  launch_.workspace.global = workspace_.get();
  phase_ = status::waiting;
  listed_ = in_phase_ = static_cast<int>(places.count);
}

void DeviceWorker::launch() {
  select_device(gpu_.index);
  const bool starts = phase_ == status::waiting;
  size_ = pacer().next(listed_ - passed_, in_phase_);
  const Window window{members_.get() + passed_, ticks_.get(), size_.members, shape_.slots};
  // A start takes no tick of a survey, since a member that fails at once costs far less than one that takes it.
  launch_.ticks = starts ? 0 : size_.ticks;
  timer_->time(stream_.get(), [&] {
    if (starts) fill(window);
    kernel_->run(phase_, launch_, window, stream_.get());
    tally_window(launch_, window, progress_.get(), unfinished_.get() + pass_.unfinished, tally_.get(), stream_.get());
    check(
        cudaMemcpyAsync(tally_on_host_.get(), tally_.get(), sizeof(WindowTally), cudaMemcpyDeviceToHost, stream_.get()),
        "copy from the device");
  });
  activity_ = Activity::computing;
}

void DeviceWorker::fill(const Window& window) {
  const DeviceInputs inputs{input_arrays_[0].get(), static_cast<int>(work_->inputs.size()), sweeps_.get(),
                            static_cast<int>(work_->varying.size())};
  for (int done = 0; done < window.count;) {
    const Range piece = work_->members.piece(portion_.first + passed_ + done, window.count - done);
    const Window part{window.members + done, nullptr, static_cast<int>(piece.count), window.slots};
    fill_slots(launch_, part, passed_ + done, piece.first, inputs, progress_.get(), stream_.get());
    done += part.count;
  }
}

void DeviceWorker::count_launch() {
  const WindowTally& tally = *tally_on_host_;
  const double seconds = timer_->seconds();
  effort.kernel_seconds += seconds;
  if (phase_ == status::waiting) {
    pacer().measure(size_, size_.members, 1, seconds);
  } else {
    pacer().measure(size_, tally.ticks, tally.most_ticks, seconds);
  }
  members_done += tally.progress;
  pass_.unfinished += tally.unfinished;
  for (int k = 0; k < phase_count; ++k) pass_.in_phase[k] += tally.in_phase[k];
  passed_ += size_.members;
  if (passed_ == listed_) end_pass();
}

/// The next pass is for the earliest phase that any member is in.
void DeviceWorker::end_pass() {
  std::swap(members_, unfinished_);
  if (phase_ == status::waiting) resume();
  listed_ = pass_.unfinished;
  for (int k = phase_count - 1; k >= 0; --k) {
    if (pass_.in_phase[k] == 0) continue;
    phase_ = status::waiting + k;
    in_phase_ = pass_.in_phase[k];
  }
  passed_ = 0;
  pass_ = {};
}

void DeviceWorker::copy_results() {
  const auto buffer =
      std::ranges::find_if(buffers_, [](const HostBuffer& each) { return each.results && each.places.count == 0; });
  if (buffer == buffers_.end()) return;
  timer_->time(stream_.get(), [&] {
    check(cudaMemcpyAsync(buffer->results.get(), results_.get(), portion_.count * shape_.results * sizeof(double),
                          cudaMemcpyDeviceToHost, stream_.get()),
          "copy results");
  });
  buffer->places = std::exchange(portion_, {});
  activity_ = Activity::copying;
}

std::int64_t DeviceWorker::deliver(std::int64_t place, const Receiver& receiver) {
  for (HostBuffer& buffer : buffers_) {
    if (activity_ == Activity::copying || place < buffer.places.first || place >= buffer.places.end()) continue;
    // A few megabytes at a time, so that no device waits long for its next launch.
    const std::int64_t most = (std::int64_t{1} << 18U) / shape_.results + 1;
    const Range piece = work_->members.piece(place, std::min(most, buffer.places.end() - place));
    Chunk chunk{piece.first, piece.count, buffer.results.get() + place - buffer.places.first, buffer.places.count};
    chunk.count_statuses();
    receiver.chunk(chunk);
    if (place + piece.count == buffer.places.end()) buffer.places = {};
    return piece.count;
  }
  return 0;
}

std::int64_t DeviceWorker::slot_numbers(std::int64_t members) const {
  const int width = slot_width(work_->kernel);
  return (members * shape_.slots + width - 1) / width * width * shape_.fields;
}

DeviceWorker::Mirror DeviceWorker::download() const {
  Mirror mirror{std::vector<double>(slot_numbers(launch_.members)),
                std::vector<double>(launch_.members * shape_.results),
                std::vector<double>(launch_.members * launch_.histories.size), launch_};
  const auto fetch = [](std::vector<double>& to, const double* from) {
    check(cudaMemcpy(to.data(), from, to.size() * sizeof(double), cudaMemcpyDeviceToHost), "copy members");
    return to.data();
  };
  mirror.launch.fields = fetch(mirror.fields, launch_.fields);
  mirror.launch.results = fetch(mirror.results, launch_.results);
  if (histories_) mirror.launch.histories.numbers = fetch(mirror.histories, histories_.get());
  return mirror;
}

int DeviceWorker::status_in(const Mirror& mirror, std::int64_t index) const {
  return static_cast<int>(mirror.launch.field(index * shape_.slots, kernels::slot::status));
}

/// Replaces the members that have just started by those of a checkpoint.
void DeviceWorker::resume() {
  const PausedMembers& paused = work_->paused;
  const auto member = [&](std::int64_t index) { return work_->members.member(portion_.first + index); };
  if (paused.lower_bound(member(0)) == paused.upper_bound(member(portion_.count - 1))) return;
  const Mirror mirror = download();
  for (std::int64_t i = 0; i < portion_.count; ++i) {
    const auto found = paused.find(member(i));
    if (found != paused.end()) shape_.resume(found->second, mirror.launch, i, i * shape_.slots);
  }
  upload(mirror.fields.data(), mirror.fields.size(), launch_.fields);
  upload(mirror.results.data(), mirror.results.size(), launch_.results);
  if (histories_) upload(mirror.histories.data(), mirror.histories.size(), histories_.get());

  // By phase, so that the first launches, which are small, find members to measure.
  std::vector<int> unfinished;
  pass_ = {};
  for (int k = 0; k < phase_count; ++k) {
    for (int i = 0; i < portion_.count; ++i) {
      if (status_in(mirror, i) != status::waiting + k) continue;
      unfinished.push_back(i);
      ++pass_.in_phase[k];
      ++pass_.unfinished;
    }
  }
  upload(unfinished.data(), unfinished.size(), members_.get());
}

void DeviceWorker::pause(std::int64_t undelivered, PausedMembers& paused) {
  select_device(gpu_.index);
  check(cudaStreamSynchronize(stream_.get()), "finish its work");
  for (const HostBuffer& buffer : buffers_) {
    const kernels::Launch ended = work_->launch(buffer.results.get(), buffer.places.count);
    for (std::int64_t place = std::max(buffer.places.first, undelivered); place < buffer.places.end(); ++place)
      paused[work_->members.member(place)] = shape_.pause(ended, place - buffer.places.first);
  }
  // Members that are only starting have done nothing that an earlier checkpoint lacks.
  if (needs_portion() || (needs_launch() && phase_ == status::waiting)) return;
  const Mirror mirror = download();
  for (std::int64_t i = 0; i < portion_.count; ++i) {
    const bool ended = status_in(mirror, i) >= status::ok;
    paused[work_->members.member(portion_.first + i)] = shape_.pause(mirror.launch, i, ended ? -1 : i * shape_.slots);
  }
}

}  // namespace skewflow::gpu
