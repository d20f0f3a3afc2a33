// Checked calls of the CUDA runtime, and owners of what it hands out.
#pragma once

#include <cuda_runtime_api.h>

#include <cstddef>
#include <memory>

namespace skewflow::gpu {

/// Throws a RunError with the cause and its remedy. It clears the runtime's last error, which would fail a later call.
void check(cudaError_t result, const char* action);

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

Stream make_stream();
std::size_t free_memory();
int device_attribute(cudaDeviceAttr attribute, int device);
inline void select_device(int device) { check(cudaSetDevice(device), "open the device"); }

/// Leaves the calling thread as it found it: on its own device, and without an error of ours.
class CallersDevice {
 public:
  CallersDevice();
  ~CallersDevice();
  CallersDevice(const CallersDevice&) = delete;
  CallersDevice& operator=(const CallersDevice&) = delete;

 private:
  int device_ = 0;
};

/// Times work in a stream, as the device sees it.
class StreamTimer {
 public:
  StreamTimer();

  template <class Enqueue>
  void time(cudaStream_t stream, Enqueue enqueue) {
    check(cudaEventRecord(before_.get(), stream), "record an event");
    enqueue();
    check(cudaEventRecord(after_.get(), stream), "record an event");
  }
  bool has_ended() const;
  /// Only once it has ended.
  double seconds() const;

 private:
  using Event = std::unique_ptr<CUevent_st, Releaser<cudaEventDestroy>>;
  Event before_;
  Event after_;
};

}  // namespace skewflow::gpu
