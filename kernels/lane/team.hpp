// Lanes that work on one member together: those of a pack, or the threads of a warp.
#pragma once

#include "kernels/lane/lane.hpp"

namespace skewflow::kernels {

#if defined(__CUDA_ARCH__)

template <class Lane>
inline constexpr int team_size = 32;

template <class Lane>
SKEWFLOW_KERNEL Lane team_rank() {
  return Lane(threadIdx.x % 32);
}

template <AnyLane Lane>
SKEWFLOW_KERNEL Lane from_rank(const Lane& x, int rank) {
  return __shfl_sync(~0U, x, rank);
}

template <AnyLane Lane>
SKEWFLOW_KERNEL Lane team_least(Lane x) {
  for (int distance = 16; distance > 0; distance /= 2) x = min(x, __shfl_xor_sync(~0U, x, distance));
  return x;
}

#else

template <class Lane>
inline constexpr int team_size = LaneTraits<Lane>::width;

template <class Lane>
SKEWFLOW_KERNEL Lane team_rank() {
  double ranks[team_size<Lane>];
  for (int rank = 0; rank < team_size<Lane>; ++rank) ranks[rank] = rank;
  Wide<Lane> wide;
  load(ranks, wide);
  return convert<Lane>(wide);
}

template <AnyLane Lane>
SKEWFLOW_KERNEL Lane from_rank(const Lane& x, int rank) {
  return Lane(value_in(x, rank));
}

template <AnyLane Lane>
SKEWFLOW_KERNEL Lane team_least(const Lane& x) {
  return Lane(least(x));
}

#endif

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
