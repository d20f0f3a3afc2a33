#pragma once

#include "kernels/lane/config.hpp"

namespace skewflow::kernels {

inline constexpr int threads_in_block = 64;

/// Holds what a job needs only between its steps. A CUDA thread keeps that in shared memory, if it `MayShare` and four
/// blocks fit on an sm_80, which leaves the registers to the step. A kernel may have only one of these.
template <class T, bool MayShare>
struct SharedStorage {
  mutable T own;  ///< Also where it is not used, since the size of a slot follows that of the job.

  SKEWFLOW_KERNEL T* operator->() const {
#if defined(__CUDA_ARCH__)
    if constexpr (MayShare && threads_in_block * sizeof(T) <= 40 * 1024) {
      __shared__ T of_thread[threads_in_block];
      // An index that the compiler cannot follow, lest it move the values back into registers.
      int thread = threadIdx.x;
      asm volatile("" : "+r"(thread) : : "memory");
      return &of_thread[thread];
    }
#endif
    return &own;
  }
};

}  // namespace skewflow::kernels
