// Lanes that work on one member together: those of a pack in one or more CPU threads, or the threads of a warp.
#pragma once

#include "kernels/lane/lane.hpp"
#include "kernels/launch.hpp"

namespace skewflow::kernels {

#if defined(__CUDA_ARCH__)

template <class Lane>
inline constexpr int team_size = 32;

/// The ranks that can read each other's lanes directly.
template <class Lane>
inline constexpr int ranks_in_reach = 32;

SKEWFLOW_KERNEL int first_rank_in_reach(int /*ranks*/) { return 0; }

template <class T>
SKEWFLOW_KERNEL void copy_from_thread(T& /*value*/, int /*thread*/) {}

template <class Lane>
SKEWFLOW_KERNEL Lane team_rank() {
  return Lane(threadIdx.x % 32);
}

template <AnyLane Lane>
SKEWFLOW_KERNEL Lane from_rank_in_reach(const Lane& x, int rank) {
  return __shfl_sync(~0U, x, rank);
}

template <AnyLane Lane>
SKEWFLOW_KERNEL Lane team_least(Lane x) {
  for (int distance = 16; distance > 0; distance /= 2) x = min(x, __shfl_xor_sync(~0U, x, distance));
  return x;
}

#else
#if defined(SKEWFLOW_TEAM_THREADS)
inline constexpr int team_threads = SKEWFLOW_TEAM_THREADS;
#else
inline constexpr int team_threads = 1;
#endif

/// The entry points of a kernel with several threads set it.
static thread_local const ThreadLink* team_link = nullptr;

template <class Lane>
inline constexpr int ranks_in_reach = LaneTraits<Lane>::width;
template <class Lane>
inline constexpr int team_size = team_threads* ranks_in_reach<Lane>;

SKEWFLOW_KERNEL int first_rank_in_reach(int ranks) { return team_threads > 1 ? team_link->thread * ranks : 0; }

/// Calls read(of), where of(thread) is that thread's value. The values must stay as they are meanwhile.
template <class T, class Read>
SKEWFLOW_KERNEL void meet_threads(const T& value, Read read) {
  if constexpr (team_threads > 1) {
    const ThreadLink& link = *team_link;
    link.posts[link.thread] = &value;
    link.wait_for_all(link.barrier);
    read([&](int thread) -> const T& { return *static_cast<const T*>(link.posts[thread]); });
    link.wait_for_all(link.barrier);
  }
}

template <class T>
SKEWFLOW_KERNEL void copy_from_thread(T& value, int thread) {
  meet_threads(value, [&](auto of) {
    if (&of(thread) != &value) value = of(thread);
  });
}

template <class Lane>
SKEWFLOW_KERNEL Lane team_rank() {
  double ranks[ranks_in_reach<Lane>];
  for (int lane = 0; lane < ranks_in_reach<Lane>; ++lane)
    ranks[lane] = first_rank_in_reach(ranks_in_reach<Lane>) + lane;
  Wide<Lane> wide;
  load(ranks, wide);
  return convert<Lane>(wide);
}

template <AnyLane Lane>
SKEWFLOW_KERNEL Lane from_rank_in_reach(const Lane& x, int rank) {
  return Lane(value_in(x, rank % ranks_in_reach<Lane>));
}

template <AnyLane Lane>
SKEWFLOW_KERNEL Lane team_least(const Lane& x) {
  const Real<Lane> own = least(x);
  Real<Lane> low = own;
  meet_threads(own, [&](auto of) {
    low = of(0);
    for (int thread = 1; thread < team_threads; ++thread) low = min(of(thread), low);
  });
  return Lane(low);
}
#endif

template <AnyLane Lane>
SKEWFLOW_KERNEL Lane from_rank(const Lane& x, int rank) {
  Lane value = from_rank_in_reach(x, rank);
  copy_from_thread(value, rank / ranks_in_reach<Lane>);
  return value;
}

/// NaN counts as infinite.
template <AnyLane Lane>
SKEWFLOW_KERNEL Lane team_greatest(const Lane& x) {
  return -team_least(-min(x, infinity<Lane>()));
}

/// Numbers that are the same in all the lanes of a team, and so are stored once.
template <class Lane, int N>
struct Uniform {
  struct Entry {
    Real<Lane> value;
    SKEWFLOW_KERNEL void operator=(const Lane& x) { value = value_in(x, 0); }
  };
  static constexpr int size = N;
  Entry entry[N > 0 ? N : 1];

  SKEWFLOW_KERNEL Entry& operator[](int k) { return entry[k]; }
  SKEWFLOW_KERNEL Lane operator[](int k) const { return entry[k].value; }
};

/// The columns of a frame that each lane of a team holds.
template <class Lane>
constexpr SKEWFLOW_KERNEL int share_of(int columns) {
  return (columns + team_size<Lane> - 1) / team_size<Lane>;
}

}  // namespace skewflow::kernels
