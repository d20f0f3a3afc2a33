// The kernels that keep the slots of a portion of members. They are compiled with the plug-in, not for each model.
#pragma once

#include <cuda_runtime_api.h>

#include <cstdint>

#include "kernels/launch.hpp"
#include "kernels/random.hpp"

namespace skewflow::gpu {

/// A VaryingInput, with its list on the device.
struct DeviceSweep {
  int input;
  long long stride;
  long long count;
  double first;
  double last;
  const double* listed;
  kernels::Distribution distribution;
  unsigned long long key;
};

/// The inputs of all members, on the device.
struct DeviceInputs {
  const double* common;
  int count;
  const DeviceSweep* sweeps;
  int sweep_count;
};

/// The members that one launch works on, by their index in the portion. The pointers are to device memory.
struct Window {
  int* members;
  int* ticks;  ///< What the launch has used, for each entry of `members`.
  int count;
  int slots;  ///< Of a member.
};

inline constexpr int phase_count = -kernels::status::waiting;

/// What a launch has done to its window.
struct WindowTally {
  double ticks;
  double progress;  ///< Gained, in members.
  int most_ticks;
  int unfinished;
  int in_phase[phase_count];  ///< From status::waiting on.
};

/// Lists the members from `index` on in the window, and gives them the inputs of the grid's members from `member` on.
void fill_slots(const kernels::Launch& launch, const Window& window, int index, std::int64_t member,
                const DeviceInputs& inputs, double* progress, cudaStream_t stream);

/// Counts what the window's members have done, and copies those that have not ended to `unfinished`. `progress` holds
/// what was counted before for each member of the portion.
void tally_window(const kernels::Launch& launch, const Window& window, double* progress, int* unfinished,
                  WindowTally* tally, cudaStream_t stream);

/// Throws RunError unless the current device runs the plug-in's own kernels.
void run_empty_kernel();

}  // namespace skewflow::gpu
