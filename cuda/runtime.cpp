#include "cuda/runtime.hpp"

#include <fmt/format.h>

#include "skewflow/error.hpp"

namespace skewflow::gpu {
namespace {

const char* remedy_for(cudaError_t error) {
  switch (error) {
    case cudaErrorMemoryAllocation:
      return "; nvidia-smi shows what else holds the card's memory";
    case cudaErrorDevicesUnavailable:
      return "; the card is in exclusive mode, and nvidia-smi shows which process has it";
    case cudaErrorNoKernelImageForDevice:
      return "; this build has no code for the card: delete build/, and run scripts/demo with CUDAARCHS=native";
    case cudaErrorUnsupportedPtxVersion:
    case cudaErrorCallRequiresNewerDriver:
      return "; update the NVIDIA driver, or build skewflow with a toolkit that is no newer than the driver";
    case cudaErrorLaunchTimeout:
      return "; the display's watchdog struck: start a new process, on a card without a display";
    default:
      return "";
  }
}

}  // namespace

void check(cudaError_t result, const char* action) {
  if (result == cudaSuccess) return;
  static_cast<void>(cudaGetLastError());
  throw RunError(fmt::format("CUDA could not {}: {}{}", action, cudaGetErrorString(result), remedy_for(result)));
}

Stream make_stream() {
  cudaStream_t stream = nullptr;
  check(cudaStreamCreateWithFlags(&stream, cudaStreamNonBlocking), "create a stream");
  return Stream(stream);
}

std::size_t free_memory() {
  std::size_t available = 0;
  std::size_t total = 0;
  check(cudaMemGetInfo(&available, &total), "measure the free memory");
  return available;
}

int device_attribute(cudaDeviceAttr attribute, int device) {
  int value = 0;
  check(cudaDeviceGetAttribute(&value, attribute, device), "describe the device");
  return value;
}

CallersDevice::CallersDevice() {
  static_cast<void>(cudaGetDevice(&device_));
  // An error that the caller's own code left behind would pass for one of our launches.
  static_cast<void>(cudaGetLastError());
}

CallersDevice::~CallersDevice() {
  // Selecting a device opens it, which costs time and memory.
  int current = device_;
  if (cudaGetDevice(&current) == cudaSuccess && current != device_) static_cast<void>(cudaSetDevice(device_));
  static_cast<void>(cudaGetLastError());
}

StreamTimer::StreamTimer() {
  for (Event* owner : {&before_, &after_}) {
    cudaEvent_t event = nullptr;
    check(cudaEventCreate(&event), "create an event");
    owner->reset(event);
  }
}

bool StreamTimer::has_ended() const {
  const cudaError_t result = cudaEventQuery(after_.get());
  if (result != cudaErrorNotReady) check(result, "finish its work");
  return result == cudaSuccess;
}

double StreamTimer::seconds() const {
  float milliseconds = 0;
  check(cudaEventElapsedTime(&milliseconds, before_.get(), after_.get()), "time its work");
  return 1e-3 * milliseconds;
}

}  // namespace skewflow::gpu
