#pragma once

#include <atomic>
#include <condition_variable>
#include <memory>
#include <mutex>
#include <vector>

#include "host/backend/backend.hpp"

namespace skewflow {

/// The results of the members that have started and are not delivered yet. Workers claim places in order and end them
/// in any order, while the leading thread delivers those at the front. So no lane waits for a file or for a slow
/// member, until that member is a whole ring behind.
class ResultRing {
 public:
  ResultRing(const Work& work, std::int64_t capacity);

  std::int64_t capacity() const { return std::ssize(ended_); }
  double* results() { return results_.data(); }
  /// Of the same members. Only the pages that they touch cost memory.
  double* histories() { return histories_.get(); }
  std::int64_t index(std::int64_t place) const { return place % capacity(); }

  // For workers.
  /// No places if there is no room now.
  Range claim(std::int64_t most);
  bool all_claimed() const { return claimed_ == work_.members.size(); }
  void end(std::int64_t place) { ended_[index(place)].store(true, std::memory_order_release); }
  void wait_for_room();
  void wake_leader();

  // For the leader.
  /// Waits up to a tenth of a second for members, and delivers them.
  void deliver(const Receiver& receiver);
  Range undelivered() const { return {delivered_, claimed_ - delivered_}; }
  bool finished() const { return delivered_ == work_.members.size(); }

 private:
  const Work& work_;
  std::vector<double> results_;
  std::shared_ptr<double> histories_;
  std::vector<std::atomic<bool>> ended_;
  std::atomic<std::int64_t> claimed_ = 0;
  std::atomic<std::int64_t> delivered_ = 0;
  std::mutex mutex_;
  std::condition_variable room_;
  std::condition_variable news_;
  bool has_news_ = false;
};

}  // namespace skewflow
