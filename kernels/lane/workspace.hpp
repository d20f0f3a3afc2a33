// The memory that a member on a GPU may use within a launch: shared memory as far as that goes, and then global memory.
#pragma once

#include "kernels/lane/cooperation.hpp"
#include "kernels/launch.hpp"

namespace skewflow::kernels {

/// The numbers of a matrix whose threads cooperate.
template <class Scalar, int Size>
class SharedArray;

#if defined(SKEWFLOW_COOPERATING_THREADS)
namespace workspace {

/// Blocks hold 1, 2, 3, 4, 6, 8, 12, ... doubles. A kernel has few sizes, so blocks that fall free are never merged.
inline constexpr int size_classes = 56;
constexpr SKEWFLOW_KERNEL int capacity(int size_class) { return ((2 + size_class % 2) << size_class / 2) / 2; }
constexpr SKEWFLOW_KERNEL int class_for(int doubles) {
  int size_class = 0;
  while (capacity(size_class) < doubles) ++size_class;
  return size_class;
}

/// Only a member's first thread uses it.
struct Heap {
  struct Region {
    double* next;
    double* end;
  } shared, global;
  double* first_free[size_classes];  ///< The double before a free block points to the next.
  double* handed_out;
};

SKEWFLOW_KERNEL Heap& heap() {
  __shared__ Heap heaps[cooperating_threads < 32 ? 32 / cooperating_threads : 1];
  return heaps[threadIdx.x / cooperating_threads];
}

SKEWFLOW_KERNEL double*& link_of(double* block) { return reinterpret_cast<double**>(block)[-1]; }

__device__ __noinline__ inline double* allocate(int size_class) {
  // One larger block would push many small ones, which are used more often, out of shared memory.
  constexpr int largest_shared = 4096;
  Heap& own = heap();
  if (thread_rank() == 0) {
    double* block = own.first_free[size_class];
    if (block != nullptr) {
      own.first_free[size_class] = link_of(block);
    } else {
      const int doubles = capacity(size_class);
      Heap::Region& region =
          doubles <= largest_shared && doubles < own.shared.end - own.shared.next ? own.shared : own.global;
      if (doubles >= region.end - region.next) __trap();
      block = region.next + 1;
      region.next = block + doubles;
    }
    own.handed_out = block;
  }
  synchronize_threads();
  double* const block = own.handed_out;
  synchronize_threads();
  return block;
}

__device__ __noinline__ inline void release(double* block, int size_class) {
  if (thread_rank() != 0) return;
  link_of(block) = heap().first_free[size_class];
  heap().first_free[size_class] = block;
}

}  // namespace workspace

template <class Scalar, int Size>
class SharedArray {
 public:
  SKEWFLOW_KERNEL SharedArray() : entries_(reinterpret_cast<Scalar*>(workspace::allocate(size_class))) {}
  /// Nobody reads a new block, so all threads may write the same values to it.
  template <class... Rest>
  requires(1 + sizeof...(Rest) == Size) SKEWFLOW_KERNEL SharedArray(const Scalar& first, const Rest&... rest)
      : SharedArray() {
    int k = 0;
    entries_[k] = first;
    ((entries_[++k] = rest), ...);
  }
  SKEWFLOW_KERNEL SharedArray(const SharedArray& other) : SharedArray() { *this = other; }
  SKEWFLOW_KERNEL SharedArray(SharedArray&& other) : entries_(other.entries_) { other.entries_ = nullptr; }
  SKEWFLOW_KERNEL ~SharedArray() {
    if (entries_ != nullptr) workspace::release(reinterpret_cast<double*>(entries_), size_class);
  }

  SKEWFLOW_KERNEL SharedArray& operator=(const SharedArray& other) {
    spread<Size>([&](int k) { entries_[k] = other.entries_[k]; });
    return *this;
  }
  SKEWFLOW_KERNEL SharedArray& operator=(SharedArray&& other) {
    Scalar* const old = entries_;
    entries_ = other.entries_;
    other.entries_ = old;
    return *this;
  }

  SKEWFLOW_KERNEL Scalar& operator[](int k) const { return entries_[k]; }

 private:
  static constexpr int size_class = workspace::class_for((Size * sizeof(Scalar) + 7) / 8);
  Scalar* entries_;
};

/// `member` counts within the launch.
SKEWFLOW_KERNEL void open_workspace(const Workspace& space, long long member) {
  extern __shared__ double shared_workspace[];
  workspace::Heap& heap = workspace::heap();
  double* const shared = shared_workspace + threadIdx.x / cooperating_threads * space.shared_doubles;
  double* const global = space.global + member * space.global_doubles;
  heap.shared = {shared, shared + space.shared_doubles};
  heap.global = {global, global + space.global_doubles};
  spread<workspace::size_classes>([&](int k) { heap.first_free[k] = nullptr; });
}
#endif

#if defined(SKEWFLOW_STASHED_NUMBERS)
/// How many numbers a thread with a member of its own can put aside during a step.
inline constexpr int stashed_numbers = SKEWFLOW_STASHED_NUMBERS;

SKEWFLOW_KERNEL double*& global_workspace() {
  __shared__ double* of_block;
  return of_block;
}

SKEWFLOW_KERNEL void open_workspace(const Workspace& space, long long /*member*/) {
  if (space.global_doubles > 0)
    global_workspace() = space.global + blockIdx.x * threads_in_block * space.global_doubles;
}

/// Volatile, lest the compiler keep the number in a register all the same.
template <class Lane>
SKEWFLOW_KERNEL volatile Lane& stashed(int k) {
  if constexpr (stashed_numbers * sizeof(Lane) <= shared_stash_bytes) {
    __shared__ Lane numbers[stashed_numbers * threads_in_block];
    return numbers[k * threads_in_block + threadIdx.x];
  } else {
    return reinterpret_cast<Lane*>(global_workspace())[k * threads_in_block + threadIdx.x];
  }
}
#else
inline constexpr int stashed_numbers = 0;

template <class Lane>
SKEWFLOW_KERNEL volatile Lane& stashed(int k);
#endif

}  // namespace skewflow::kernels
