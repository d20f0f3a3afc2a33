#pragma once

#include "cuda/device_kernel.hpp"

namespace skewflow::gpu {

/// The inputs of all members, on the device.
struct DeviceInputs {
  DeviceArray<double> common;
  std::vector<DeviceArray<double>> lists;
  std::vector<VaryingInput> varying;

  explicit DeviceInputs(const Work& work)
      : common(device_copy(work.inputs.data(), work.inputs.size())), varying(work.varying) {
    for (VaryingInput& input : varying) {
      if (input.listed.empty()) continue;
      input.listed = {lists.emplace_back(device_copy(input.listed.data(), input.listed.size())).get(),
                      input.listed.size()};
    }
  }
};

/// One device's part of a run. While it computes a batch of members, the one before is copied to the host and waits
/// for its turn to be delivered. Only `collect` waits for a kernel, so one thread keeps many devices busy.
class DeviceWorker {
 public:
  /// The device must be the current one.
  DeviceWorker(int device, const Work& work, std::int64_t most_members);
  ~DeviceWorker();

  bool is_free() const { return computing_.count == 0; }
  /// Starts the members from a place on. Returns how many.
  std::int64_t begin(std::int64_t place);
  void launch();
  /// Waits for the launch, and returns the work that is left, in members.
  double collect();
  /// Delivers the copied batch if it begins at that place. Returns its size, or 0.
  std::int64_t deliver(std::int64_t place, const Receiver& receiver);
  void pause(PausedMembers& paused);
  Backend::Effort effort() { return {kernel_timer_.seconds(), copy_timer_.seconds()}; }

 private:
  /// The arrays of the launch, on the host.
  struct Mirror {
    std::vector<double> fields;
    std::vector<double> results;
    kernels::Launch launch;
  };

  void select() const { check(cudaSetDevice(device_), "select the device"); }
  std::int64_t members_per_batch() const;
  Mirror download();
  void resume();
  void retire();

  int device_;
  const Work& work_;
  DeviceKernel kernel_;
  DeviceInputs inputs_;
  MemberShape shape_;
  std::int64_t capacity_;
  DeviceArray<double> fields_;
  DeviceArray<int> order_;
  std::array<DeviceArray<double>, 2> results_;
  PinnedArray<double> on_host_;
  Stream compute_ = make_stream();
  Stream copy_ = make_stream();
  kernels::Launch launch_{};
  Range computing_;  ///< Places, like the next.
  Range copied_;
  std::vector<Chunk> chunks_;
  int running_ = 0;
  int rounds_ = 1;
  StreamTimer kernel_timer_;
  StreamTimer copy_timer_;
  double seconds_before_launch_ = 0;
};

}  // namespace skewflow::gpu
