#include "host/cpu/worker.hpp"

#include <algorithm>
#include <utility>

#include "host/cpu/processor.hpp"

namespace skewflow {

namespace slot = kernels::slot;

int Worker::Slots::first_member() const {
  return static_cast<int>(std::ranges::find_if(places, [](auto place) { return place != vacant; }) - places.begin());
}

Worker::Worker(const Work& work, const CpuKernel& kernel, ResultRing& ring)
    : work_(work),
      kernel_(kernel),
      ring_(ring),
      shape_{kernel.fields, kernel.lanes / kernel.members, work.results_per_member},
      team_(kernel.threads),
      active_{std::vector<double>(std::int64_t{kernel.fields} * kernel.lanes),
              std::vector<std::int64_t>(kernel.members, vacant)},
      waiting_(active_) {}

void Worker::run(const std::atomic<bool>& stop) {
  const FlushSubnormals flush;
  // A slice lasts some milliseconds.
  const int rounds = static_cast<int>(std::clamp(2e4 / work_.kernel.working_numbers, 1.0, 256.0));
  while (!stop) {
    if (!refill()) {
      if (ring_.all_claimed()) break;
      ring_.wait_for_room();
      continue;
    }
    const kernels::Launch slice = launch(active_, rounds * kernels::ticks_per_round);
    ticks_ += team_.run(kernel_.advance, slice);
    release_ended(active_);
    double done = ended_;
    for (int lane = 0; lane < kernel_.members; ++lane)
      done += active_.places[lane] != vacant ? slice.field(lane, slot::progress) : 0;
    members_done_.store(done, std::memory_order_relaxed);
  }
  team_.dismiss();
  ring_.wake_leader();
}

void Worker::assist(int thread) {
  const FlushSubnormals flush;
  team_.assist(thread);
}

void Worker::pause(PausedMembers& paused) {
  for (Slots* slots : {&active_, &waiting_}) {
    for (int lane = 0; lane < kernel_.members; ++lane) {
      const std::int64_t place = slots->places[lane];
      if (place != vacant)
        paused[work_.members.member(place)] = shape_.pause(launch(*slots, 0), ring_.index(place), lane);
    }
  }
}

kernels::Launch Worker::launch(Slots& slots, int ticks) const {
  kernels::Launch launch = work_.launch(ring_.results(), ring_.capacity());
  launch.histories.numbers = ring_.histories();
  launch.fields = slots.numbers.data();
  launch.field_count = kernel_.fields;
  launch.width = kernel_.lanes / kernel_.threads;
  launch.ticks = ticks;
  return launch;
}

bool Worker::start_pack(Slots& slots) {
  const Range places = ring_.claim(kernel_.members);
  if (places.count <= 0) return false;
  const kernels::Launch start = launch(slots, 0);
  for (int lane = 0; lane < kernel_.lanes; ++lane) {
    double* const fields = &start.field(lane, 0);
    const auto field = [&](std::int64_t index) -> double& { return fields[index * start.width]; };
    // Spare lanes repeat the last member, so that they hold harmless numbers.
    const std::int64_t place = std::min(places.first + lane, places.end() - 1);
    const std::int64_t member = work_.members.member(place);
    field(slot::status) = lane < places.count * shape_.slots ? kernels::status::waiting : kernels::status::ok;
    field(slot::member) = static_cast<double>(ring_.index(place));
    for (int i = 0; i < std::ssize(work_.inputs); ++i) field(slot::header + i) = work_.inputs[i];
    for (const VaryingInput& varying : work_.varying) field(slot::header + varying.input) = varying.at(member);
  }
  team_.run(kernel_.start, start);
  for (int lane = 0; lane < places.count; ++lane) {
    const std::int64_t place = slots.places[lane] = places.first + lane;
    if (work_.paused.empty()) continue;
    const auto found = work_.paused.find(work_.members.member(place));
    if (found != work_.paused.end()) shape_.resume(found->second, start, ring_.index(place), lane);
  }
  release_ended(slots);
  return true;
}

void Worker::release_ended(Slots& slots) {
  const kernels::Launch ended = launch(slots, 0);
  for (int lane = 0; lane < kernel_.members; ++lane) {
    if (slots.places[lane] == vacant || ended.field(lane, slot::status) == kernels::status::running) continue;
    ring_.end(std::exchange(slots.places[lane], vacant));
    ++ended_;
  }
}

bool Worker::have_waiting() {
  while (waiting_.is_empty()) {
    if (!start_pack(waiting_)) return false;
  }
  return true;
}

/// Returns whether any lane has work.
bool Worker::refill() {
  if (active_.is_empty()) {
    if (!have_waiting()) return false;
    std::swap(active_, waiting_);
  }
  for (int lane = 0; lane < kernel_.members; ++lane) {
    if (active_.places[lane] != vacant || !have_waiting()) continue;
    const int from = waiting_.first_member();
    // A pack with several members has one thread, and so is one block of slots.
    const std::int64_t width = kernel_.lanes;
    for (int k = 0; k < kernel_.fields; ++k) active_.numbers[k * width + lane] = waiting_.numbers[k * width + from];
    waiting_.numbers[slot::status * width + from] = kernels::status::ok;
    std::swap(active_.places[lane], waiting_.places[from]);
  }
  return true;
}

}  // namespace skewflow
