#include "host/cpu/crew.hpp"

#include <thread>

namespace skewflow {

void Crew::wait_for_all() {
  const unsigned round = round_.load(std::memory_order_acquire);
  if (arrived_.fetch_add(1, std::memory_order_acq_rel) + 1 == std::ssize(posts_)) {
    arrived_.store(0, std::memory_order_relaxed);
    round_.store(round + 1);
    round_.notify_all();
    return;
  }
  // Mostly the others are microseconds away, and sleeping would take longer. But they may also be waiting for a core.
  for (int look = 0; round_.load(std::memory_order_acquire) == round; ++look) {
    if (look > 2000) std::this_thread::yield();
    if (look > 3000) round_.wait(round);
  }
}

int Crew::call(int thread) {
  kernels::Launch own = launch_;
  own.link = {thread, posts_.data(), [](void* crew) { static_cast<Crew*>(crew)->wait_for_all(); }, this};
  const int result = entry_(&own);
  wait_for_all();
  return result;
}

int Crew::run(Entry entry, const kernels::Launch& launch) {
  if (posts_.size() == 1) return entry(&launch);
  entry_ = entry;
  launch_ = launch;
  wait_for_all();
  return call(0);
}

void Crew::dismiss() {
  entry_ = nullptr;
  wait_for_all();
}

void Crew::assist(int thread) {
  for (wait_for_all(); entry_ != nullptr; wait_for_all()) call(thread);
}

}  // namespace skewflow
