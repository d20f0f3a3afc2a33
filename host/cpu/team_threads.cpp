#include "host/cpu/team_threads.hpp"

#include "host/base/stopwatch.hpp"

namespace skewflow {

void TeamThreads::wait_for_all() {
  const unsigned round = round_.load(std::memory_order_acquire);
  if (arrived_.fetch_add(1, std::memory_order_acq_rel) + 1 == std::ssize(posts_)) {
    arrived_.store(0, std::memory_order_relaxed);
    round_ = round + 1;
    if (sleepers_ == 0) return;
    const std::lock_guard lock(mutex_);
    next_round_.notify_all();
    return;
  }
  // Mostly the others are microseconds away, and sleeping would take longer.
  const auto is_over = [&] { return round_ != round; };
  for (const Stopwatch waiting; waiting.seconds() < 1e-4;) {
    for (int look = 0; look < 200; ++look) {
      if (is_over()) return;
    }
  }
  // They are waiting for a core. Yielding, as std::atomic's wait does, would give another program a whole time slice.
  std::unique_lock lock(mutex_);
  ++sleepers_;
  next_round_.wait(lock, is_over);
  --sleepers_;
}

int TeamThreads::call(int thread) {
  kernels::Launch own = launch_;
  own.link = {thread, posts_.data(), [](void* team) { static_cast<TeamThreads*>(team)->wait_for_all(); }, this};
  const int result = entry_(&own);
  wait_for_all();
  return result;
}

int TeamThreads::run(Entry entry, const kernels::Launch& launch) {
  if (posts_.size() == 1) return entry(&launch);
  entry_ = entry;
  launch_ = launch;
  wait_for_all();
  return call(0);
}

void TeamThreads::dismiss() {
  entry_ = nullptr;
  wait_for_all();
}

void TeamThreads::assist(int thread) {
  for (wait_for_all(); entry_ != nullptr; wait_for_all()) call(thread);
}

}  // namespace skewflow
