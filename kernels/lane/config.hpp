// What differs between the compilers of the kernels, and loops that unroll on all of them.
#pragma once

// SKEWFLOW_KERNEL functions are always inlined, and SKEWFLOW_OUTLINED ones never. A SKEWFLOW_ROUTINE is a large part
// of a job. A CUDA thread inlines it, to keep its member in registers. On the CPU the member is in the cache anyway,
// and separate functions compile several times faster.
#if defined(SKEWFLOW_COOPERATING_THREADS)
// Arguments by reference would need a stack.
#define SKEWFLOW_KERNEL __device__ __forceinline__
#define SKEWFLOW_OUTLINED SKEWFLOW_KERNEL
#elif defined(__CUDACC_RTC__)
#define SKEWFLOW_KERNEL __device__ __forceinline__
#define SKEWFLOW_OUTLINED __device__ __noinline__
#elif defined(__CUDACC__)
#define SKEWFLOW_KERNEL __host__ __device__ __forceinline__
#define SKEWFLOW_OUTLINED __host__ __device__ __noinline__
#elif defined(__clang__)
#define SKEWFLOW_KERNEL inline __attribute__((always_inline))
#define SKEWFLOW_OUTLINED __attribute__((noinline, flatten))
#else
#define SKEWFLOW_KERNEL inline __attribute__((always_inline))
// GCC does not flatten the clones that it makes of a function.
#define SKEWFLOW_OUTLINED __attribute__((noinline, noclone, flatten))
#endif

#if defined(__CUDACC__)
#define SKEWFLOW_ROUTINE SKEWFLOW_KERNEL
#else
#define SKEWFLOW_ROUTINE SKEWFLOW_OUTLINED
#endif

// For a loop that a launch may end in. Unrolled, a product of one round could fuse with a sum of the next, and the bits
// would depend on where the launch ends.
#if defined(__CUDA_ARCH__)
#define SKEWFLOW_NOT_UNROLLED _Pragma("unroll 1")
#else
#define SKEWFLOW_NOT_UNROLLED
#endif

// For a short loop over the plain numbers of one member, whose rounds are independent. Unrolled, it would stay scalar.
#if defined(__CUDACC__)
#define SKEWFLOW_SIMD_LOOP
#else
#define SKEWFLOW_SIMD_LOOP _Pragma("omp simd")
#endif

namespace skewflow::kernels {

#if defined(__CUDA_ARCH__)
inline constexpr bool on_device = true;
#else
inline constexpr bool on_device = false;
#endif

/// For after a call that is made only if any lane needs it. The compiler would otherwise reuse earlier products where
/// the call was skipped, and fuse them anew where it was not, so that a member's bits would depend on its neighbours.
SKEWFLOW_KERNEL void rejoin() {
#if !defined(__CUDACC__)
  asm volatile("" ::: "memory");
#endif
}

template <class A, class B>
inline constexpr bool same_type = false;
template <class A>
inline constexpr bool same_type<A, A> = true;

template <bool First, class A, class B>
struct EitherOf {
  using Type = A;
};
template <class A, class B>
struct EitherOf<false, A, B> {
  using Type = B;
};
template <bool First, class A, class B>
using Either = typename EitherOf<First, A, B>::Type;

/// Selects the placement new below.
struct InPlace {
  void* place;
};

/// Keeps an argument out of template deduction, so that a literal converts to a lane.
template <class T>
using Just = typename EitherOf<true, T, T>::Type;

template <int I>
struct Index {
  static constexpr int value = I;
  SKEWFLOW_KERNEL constexpr operator int() const { return I; }
};

template <int... I>
struct Indices {};
template <int N, int... I>
struct CountTo : CountTo<N - 1, N - 1, I...> {};
template <int... I>
struct CountTo<0, I...> {
  using Type = Indices<I...>;
};

template <class Body, int... I>
SKEWFLOW_KERNEL void unroll(Indices<I...> /*indices*/, [[maybe_unused]] Body& body) {
  (body(Index<I>{}), ...);
}

/// Calls body(Index<0>{}) ... body(Index<N - 1>{}), for bodies that need the index as a constant.
template <int N, class Body>
SKEWFLOW_KERNEL void unroll(Body body) {
  unroll(typename CountTo<N>::Type{}, body);
}

template <class Body, int... I>
SKEWFLOW_KERNEL void repeat(Indices<I...> /*indices*/, [[maybe_unused]] Body& body) {
  (body(I), ...);
}

/// Arrays up to this size can live in registers, which takes constant indices. Unrolling loops over larger ones
/// only costs compile time.
inline constexpr int register_entries = 48;

/// Calls body(0) ... body(N - 1).
template <int N, bool Unroll = (N <= register_entries), class Body>
SKEWFLOW_KERNEL void repeat(Body body) {
  if constexpr (Unroll) {
    repeat(typename CountTo<N>::Type{}, body);
  } else {
#if defined(__CUDA_ARCH__)
#pragma unroll 1
#elif !defined(__CUDACC__)
#pragma GCC unroll 1
#endif
    for (int i = 0; i < N; ++i) body(i);
  }
}

/// For code that runs seldom: unrolled only where a loop would push its arrays out of registers.
template <int N, class Body>
SKEWFLOW_KERNEL void repeat_rarely(Body body) {
  repeat<N, on_device && N <= register_entries>(body);
}

/// Calls body(first) ... body(N - 1).
template <int N, bool Unroll, class Body>
SKEWFLOW_KERNEL void repeat_from(int first, Body body) {
  if constexpr (Unroll) {
    repeat<N, true>([&](int i) {
      if (i >= first) body(i);
    });
  } else {
    for (int i = first; i < N; ++i) body(i);
  }
}

}  // namespace skewflow::kernels

/// `new (InPlace{&x}) T(f())` lets f write straight into x, where an assignment would copy a large result.
SKEWFLOW_KERNEL void* operator new(decltype(sizeof 0) /*size*/, skewflow::kernels::InPlace where) {
  return where.place;
}
