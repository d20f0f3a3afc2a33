// Checked calls of the CUDA runtime, and owners of what it hands out.
#pragma once

#include <cuda_runtime_api.h>

#include <cstddef>
#include <memory>
#include <string>

#include "skewflow/error.hpp"

namespace skewflow::gpu {

inline void check(cudaError_t result, const char* action) {
  if (result != cudaSuccess)
    throw RunError(std::string("CUDA could not ") + action + ": " + cudaGetErrorString(result));
}

/// Releasing happens in destructors, often because of an earlier error, which is the one to report.
template <auto Release>
struct Releaser {
  template <class T>
  void operator()(T* handle) const {
    static_cast<void>(Release(handle));
  }
};

template <class T>
using DeviceArray = std::unique_ptr<T, Releaser<cudaFree>>;
template <class T>
using PinnedArray = std::unique_ptr<T, Releaser<cudaFreeHost>>;
using Stream = std::unique_ptr<CUstream_st, Releaser<cudaStreamDestroy>>;

template <class T>
DeviceArray<T> device_array(std::size_t count) {
  void* memory = nullptr;
  check(cudaMalloc(&memory, count * sizeof(T)), "allocate device memory");
  return DeviceArray<T>(static_cast<T*>(memory));
}

template <class T>
void upload(const T* values, std::size_t count, T* to) {
  check(cudaMemcpy(to, values, count * sizeof(T), cudaMemcpyHostToDevice), "copy to the device");
  // From pageable memory the call may return before the data has landed, and other streams do not wait for it.
  check(cudaStreamSynchronize(nullptr), "copy to the device");
}

template <class T>
DeviceArray<T> device_copy(const T* values, std::size_t count) {
  DeviceArray<T> array = device_array<T>(count);
  upload(values, count, array.get());
  return array;
}

template <class T>
PinnedArray<T> pinned_array(std::size_t count) {
  void* memory = nullptr;
  check(cudaMallocHost(&memory, count * sizeof(T)), "allocate pinned memory");
  return PinnedArray<T>(static_cast<T*>(memory));
}

inline Stream make_stream() {
  cudaStream_t stream = nullptr;
  check(cudaStreamCreateWithFlags(&stream, cudaStreamNonBlocking), "create a stream");
  return Stream(stream);
}

/// Adds up the time of work in a stream, as the device sees it.
class StreamTimer {
 public:
  template <class Enqueue>
  void time(cudaStream_t stream, Enqueue enqueue) {
    seconds();
    check(cudaEventRecord(before_.get(), stream), "record an event");
    enqueue();
    check(cudaEventRecord(after_.get(), stream), "record an event");
    pending_ = true;
  }

  /// Waits for the work.
  double seconds() {
    if (!pending_) return seconds_;
    float milliseconds = 0;
    check(cudaEventSynchronize(after_.get()), "finish its work");
    check(cudaEventElapsedTime(&milliseconds, before_.get(), after_.get()), "time its work");
    pending_ = false;
    return seconds_ += 1e-3 * milliseconds;
  }

 private:
  using Event = std::unique_ptr<CUevent_st, Releaser<cudaEventDestroy>>;
  static Event make_event() {
    cudaEvent_t event = nullptr;
    check(cudaEventCreate(&event), "create an event");
    return Event(event);
  }

  Event before_ = make_event();
  Event after_ = make_event();
  double seconds_ = 0;
  bool pending_ = false;
};

inline cudaDeviceProp device_properties(int device) {
  cudaDeviceProp properties{};
  check(cudaGetDeviceProperties(&properties, device), "describe the device");
  return properties;
}

inline std::size_t free_memory() {
  std::size_t available = 0;
  std::size_t total = 0;
  check(cudaMemGetInfo(&available, &total), "measure the free memory");
  return available;
}

}  // namespace skewflow::gpu
