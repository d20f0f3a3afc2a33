// CUDA threads that cooperate on one member. Each of them holds all its single numbers, and so they take the same
// branches. Its matrices exist once, in the workspace. Any thread may read any entry, but entries are written only in
// `spread`. In every other kernel these functions are plain loops, or do nothing.
#pragma once

#include "kernels/lane/lane.hpp"

namespace skewflow::kernels {

#if defined(SKEWFLOW_COOPERATING_THREADS)
inline constexpr int cooperating_threads = SKEWFLOW_COOPERATING_THREADS;

SKEWFLOW_KERNEL int thread_rank() { return threadIdx.x % cooperating_threads; }

/// The aligned group of `Width` threads in this warp that the caller is in.
template <int Width>
SKEWFLOW_KERNEL unsigned tile_mask() {
  return Width >= 32 ? ~0U : ((1U << Width % 32) - 1) << (threadIdx.x % 32 / Width * Width);
}

SKEWFLOW_KERNEL void synchronize_threads() {
  if constexpr (cooperating_threads > 32) {
    __syncthreads();
  } else {
    __syncwarp(tile_mask<cooperating_threads>());
  }
}

/// The operation must be symmetric to the bit, so that all threads get the same result.
template <int Width, class Lane, class Operation>
SKEWFLOW_KERNEL Lane across_tile(Lane x, Operation operation) {
  for (int distance = Width / 2; distance > 0; distance /= 2)
    x = operation(x, __shfl_xor_sync(tile_mask<Width>(), x, distance));
  return x;
}

template <class Lane, class Operation>
SKEWFLOW_KERNEL Lane across_threads(Lane x, Operation operation) {
  x = across_tile<(cooperating_threads < 32 ? cooperating_threads : 32)>(x, operation);
  if constexpr (cooperating_threads > 32) {
    __shared__ Lane of_warp[(cooperating_threads + 31) / 32];
    of_warp[threadIdx.x / 32] = x;
    __syncthreads();
    x = of_warp[0];
    for (int warp = 1; warp < cooperating_threads / 32; ++warp) x = operation(x, of_warp[warp]);
    __syncthreads();
  }
  return x;
}
#else
inline constexpr int cooperating_threads = 1;

SKEWFLOW_KERNEL int thread_rank() { return 0; }
SKEWFLOW_KERNEL void synchronize_threads() {}

template <int Width, class Lane, class Operation>
SKEWFLOW_KERNEL Lane across_tile(const Lane& x, Operation /*operation*/) {
  return x;
}

template <class Lane, class Operation>
SKEWFLOW_KERNEL Lane across_threads(const Lane& x, Operation /*operation*/) {
  return x;
}
#endif

inline constexpr bool cooperates = cooperating_threads > 1;

/// Calls body(0) ... body(count - 1), each in one thread. No call may read what another writes, or make a matrix.
template <class Body>
SKEWFLOW_KERNEL void spread(int count, Body body) {
  synchronize_threads();
#if defined(__CUDA_ARCH__)
#pragma unroll 1
#endif
  for (int k = thread_rank(); k < count; k += cooperating_threads) body(k);
  synchronize_threads();
}

template <int N, bool Unroll = (N <= register_entries), class Body>
SKEWFLOW_KERNEL void spread(Body body) {
  if constexpr (cooperates && N > 0) {
    spread(N, body);
  } else {
    repeat<N, Unroll>(body);
  }
}

template <int N, class Body>
SKEWFLOW_KERNEL void spread_rarely(Body body) {
  spread<N, on_device && N <= register_entries>(body);
}

/// For writing single entries.
template <class Body>
SKEWFLOW_KERNEL void in_one_thread(Body body) {
  spread<1>([&](int) { body(); });
}

// These join what the threads have gathered in a `spread`.

template <int Width, class Lane>
SKEWFLOW_KERNEL Lane tile_sum(const Lane& x) {
  return across_tile<Width>(x, [](const Lane& a, const Lane& b) { return a + b; });
}

template <class Lane>
SKEWFLOW_KERNEL Lane thread_sum(const Lane& x) {
  return across_threads(x, [](const Lane& a, const Lane& b) { return a + b; });
}

template <class Lane>
SKEWFLOW_KERNEL Lane thread_max(const Lane& x) {
  return across_threads(x, [](const Lane& a, const Lane& b) { return maximum(a, b); });
}

/// Makes `place` what make() returns, without the copy of an assignment.
template <class T, class Make>
SKEWFLOW_KERNEL void replace(T& place, Make make) {
  if constexpr (cooperates) {
    place = make();
  } else {
    new (InPlace{&place}) T(make());
  }
}

}  // namespace skewflow::kernels
