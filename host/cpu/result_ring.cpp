#include "host/cpu/result_ring.hpp"

#include <fmt/format.h>
#include <sys/mman.h>

#include <algorithm>
#include <chrono>

#include "skewflow/error.hpp"

namespace skewflow {

namespace {

std::shared_ptr<double> reserve_pages(std::int64_t numbers) {
  if (numbers == 0) return nullptr;
  const std::size_t bytes = numbers * sizeof(double);
  void* pages = mmap(nullptr, bytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
  if (pages == MAP_FAILED)
    throw RunError(
        fmt::format("the system refuses the {:.3g} GB of address space for the members' histories; try fewer --threads",
                    static_cast<double>(bytes) / 1e9));
  return {static_cast<double*>(pages), [bytes](double* first) { munmap(first, bytes); }};
}

}  // namespace

ResultRing::ResultRing(const Work& work, std::int64_t capacity)
    : work_(work),
      results_(capacity * work.results_per_member),
      histories_(reserve_pages(capacity * work.kernel.history_numbers)),
      ended_(capacity) {}

Range ResultRing::claim(std::int64_t most) {
  Range places{claimed_};
  do {
    places.count = std::min({most, work_.members.size() - places.first, delivered_ + capacity() - places.first});
  } while (places.count > 0 && !claimed_.compare_exchange_weak(places.first, places.end()));
  if (4 * places.first / capacity() != 4 * places.end() / capacity()) wake_leader();
  return places;
}

void ResultRing::wake_leader() {
  const std::lock_guard lock(mutex_);
  has_news_ = true;
  news_.notify_one();
}

void ResultRing::wait_for_room() {
  wake_leader();
  std::unique_lock lock(mutex_);
  room_.wait_for(lock, std::chrono::milliseconds(10), [&] { return claimed_ < delivered_ + capacity(); });
}

void ResultRing::deliver(const Receiver& receiver) {
  std::unique_lock lock(mutex_);
  news_.wait_for(lock, std::chrono::milliseconds(100), [&] { return has_news_; });
  has_news_ = false;
  // Not beyond what is claimed now, lest fast workers keep the leader here for good.
  for (const std::int64_t end = claimed_; delivered_ < end;) {
    lock.unlock();
    const std::int64_t first = index(delivered_);
    const Range piece =
        work_.members.piece(delivered_, std::min({end - delivered_, capacity() - first, capacity() / 4 + 1}));
    Chunk chunk{piece.first, 0, results() + first, capacity()};
    while (chunk.members < piece.count && ended_[first + chunk.members].load(std::memory_order_acquire))
      ended_[first + chunk.members++].store(false, std::memory_order_relaxed);
    if (chunk.members == 0) return;
    chunk.count_statuses();
    receiver.chunk(chunk);
    lock.lock();
    delivered_ += chunk.members;
    room_.notify_all();
  }
}

}  // namespace skewflow
