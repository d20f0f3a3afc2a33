#pragma once

#include "host/cpu/cpu_kernel.hpp"
#include "host/cpu/result_ring.hpp"
#include "host/cpu/team_threads.hpp"

namespace skewflow {

/// Keeps the lanes of one thread busy. Members start a whole pack at a time, and wait until a lane falls free.
class alignas(64) Worker {
 public:
  Worker(const Work& work, const CpuKernel& kernel, ResultRing& ring);

  /// Until the members are used up, or `stop` is raised. It can be called again.
  void run(const std::atomic<bool>& stop);
  /// What the further threads of a kernel do meanwhile.
  void assist(int thread);
  double members_done() const { return members_done_; }

  // Only while it does not run.
  double lane_steps() const { return ticks_ * kernel_.members; }
  void pause(PausedMembers& paused);

 private:
  static constexpr std::int64_t vacant = -1;

  /// One lane type's worth of members, in memory.
  struct Slots {
    std::vector<double> numbers;
    std::vector<std::int64_t> places;  ///< Of each member.

    int first_member() const;
    bool is_empty() const { return first_member() == std::ssize(places); }
  };

  kernels::Launch launch(Slots& slots, int ticks) const;
  bool start_pack(Slots& slots);
  void release_ended(Slots& slots);
  bool have_waiting();
  bool refill();

  const Work& work_;
  const CpuKernel& kernel_;
  ResultRing& ring_;
  MemberShape shape_;
  TeamThreads team_;
  Slots active_;
  Slots waiting_;
  double ended_ = 0;
  double ticks_ = 0;
  std::atomic<double> members_done_ = 0;
};

}  // namespace skewflow
