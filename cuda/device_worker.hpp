#pragma once

#include <optional>

#include "cuda/device_kernel.hpp"
#include "cuda/launch_pacer.hpp"

namespace skewflow::gpu {

/// One device's part of a run. It takes a portion of members through their phases, in passes over those that have not
/// ended; a pass is one launch for each window of them. Nothing waits for a launch, so one thread serves many devices.
class DeviceWorker {
 public:
  /// Throws RunError if the device does not work, and InputError if a member is too large for it.
  DeviceWorker(const Gpu& gpu, const Work& work);
  ~DeviceWorker();

  const Gpu& gpu() const { return gpu_; }
  /// The members that the device works on at a time.
  int wave() const { return kernel_->wave(); }
  /// The most members that a portion can have.
  std::int64_t capacity() const { return capacity_; }
  /// Allocates all that the run needs, for portions of up to `most` members.
  void reserve(const Work& work, std::int64_t most);

  /// Takes in what the device has finished. Returns whether it is idle.
  bool poll();
  bool needs_portion() const { return portion_.count == 0; }
  bool needs_launch() const { return listed_ > 0; }
  void begin(Range places);
  void launch();
  /// Delivers a chunk if this worker has the results at that place. Returns its size, or 0.
  std::int64_t deliver(std::int64_t place, const Receiver& receiver);
  /// Adds the members that have started, from the place `undelivered` on.
  void pause(std::int64_t undelivered, PausedMembers& paused);

  double members_done = 0;
  Backend::Effort effort;

 private:
  enum class Activity { idle, computing, copying };
  /// The results of a finished portion, until they are delivered.
  struct HostBuffer {
    PinnedArray<double> results;
    Range places;
  };
  /// The arrays of the launch, on the host.
  struct Mirror {
    std::vector<double> fields;
    std::vector<double> results;
    std::vector<double> histories;
    kernels::Launch launch;
  };

  LaunchPacer& pacer() { return pacers_[phase_ - kernels::status::waiting]; }
  void fill(const Window& window);
  void count_launch();
  void end_pass();
  void copy_results();
  /// The numbers in the slots of so many members, which fill whole blocks.
  std::int64_t slot_numbers(std::int64_t members) const;
  Mirror download() const;
  int status_in(const Mirror& mirror, std::int64_t index) const;
  void resume();

  Gpu gpu_;
  std::optional<DeviceKernel> kernel_;
  MemberShape shape_;
  std::int64_t capacity_ = 0;
  std::vector<LaunchPacer> pacers_;
  Stream stream_;
  std::optional<StreamTimer> timer_;

  const Work* work_ = nullptr;
  std::vector<DeviceArray<double>> input_arrays_;
  DeviceArray<DeviceSweep> sweeps_;
  DeviceArray<int> indices_;
  DeviceArray<double> numbers_;
  DeviceArray<double> workspace_;
  DeviceArray<double> fields_;
  DeviceArray<double> results_;
  DeviceArray<double> histories_;
  DeviceArray<double> progress_;
  DeviceArray<int> members_;     ///< Those of this pass.
  DeviceArray<int> unfinished_;  ///< Those of the next pass, so far.
  DeviceArray<int> ticks_;
  DeviceArray<WindowTally> tally_;
  PinnedArray<WindowTally> tally_on_host_;
  std::array<HostBuffer, 2> buffers_;

  Activity activity_ = Activity::idle;
  Range portion_;  ///< The places of the members on the device.
  kernels::Launch launch_{};
  int phase_ = kernels::status::waiting;
  int listed_ = 0;    ///< The members of this pass.
  int in_phase_ = 0;  ///< How many of them it works on.
  int passed_ = 0;    ///< How many of them have had their launch.
  LaunchPacer::Size size_;
  WindowTally pass_{};
};

}  // namespace skewflow::gpu
