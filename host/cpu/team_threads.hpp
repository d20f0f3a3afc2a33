#pragma once

#include <atomic>
#include <condition_variable>
#include <mutex>
#include <vector>

#include "kernels/launch.hpp"

namespace skewflow {

/// The threads whose lanes form the team of one member. The first leads, and the others run each kernel that it starts.
class TeamThreads {  // NOLINT(clang-analyzer-optin.performance.Padding): it keeps the two counters apart.
 public:
  using Entry = int (*)(const kernels::Launch*);

  explicit TeamThreads(int size) : posts_(size) {}

  /// In the leader. Returns when all have.
  int run(Entry entry, const kernels::Launch& launch);
  /// In the leader: lets the others return from `assist`.
  void dismiss();
  void assist(int thread);

 private:
  void wait_for_all();
  int call(int thread);

  alignas(64) std::atomic<int> arrived_ = 0;
  Entry entry_ = nullptr;
  std::vector<const void*> posts_;
  kernels::Launch launch_;
  alignas(64) std::atomic<unsigned> round_ = 0;
  std::atomic<int> sleepers_ = 0;
  std::mutex mutex_;
  std::condition_variable next_round_;
};

}  // namespace skewflow
