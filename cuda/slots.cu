#include <cub/block/block_reduce.cuh>
#include <cub/block/block_scan.cuh>

#include "cuda/runtime.hpp"
#include "cuda/slots.hpp"

namespace skewflow::gpu {
namespace {

namespace slot = kernels::slot;
namespace status = kernels::status;

constexpr int block = 128;

__global__ void fill(const kernels::Launch launch, const Window window, int first_index, long long first_member,
                     const DeviceInputs inputs, double* progress) {
  const int thread = blockIdx.x * block + threadIdx.x;
  const int entry = thread / window.slots;
  if (entry >= window.count) return;
  const int index = first_index + entry;
  if (thread % window.slots == 0) {
    window.members[entry] = index;
    progress[index] = 0;
  }
  double* fields = &launch.field(static_cast<long long>(first_index) * window.slots + thread, 0);
  fields[slot::status * launch.width] = status::waiting;
  fields[slot::member * launch.width] = index;
  for (int k = 0; k < inputs.count; ++k) fields[(slot::header + k) * launch.width] = inputs.common[k];
  for (int k = 0; k < inputs.sweep_count; ++k) {
    const DeviceSweep sweep = inputs.sweeps[k];
    const long long position = (first_member + entry) / sweep.stride % sweep.count;
    fields[(slot::header + sweep.input) * launch.width] =
        sweep.listed != nullptr ? sweep.listed[position]
        : sweep.distribution != kernels::Distribution::none
            ? kernels::random_value(sweep.distribution, sweep.key, sweep.first, sweep.last, position)
            : kernels::sweep_value(sweep.first, sweep.last, sweep.count, position);
  }
}

struct AddTallies {
  __device__ WindowTally operator()(WindowTally a, const WindowTally& b) const {
    a.ticks += b.ticks;
    a.progress += b.progress;
    a.most_ticks = max(a.most_ticks, b.most_ticks);
    a.unfinished += b.unfinished;
    for (int k = 0; k < phase_count; ++k) a.in_phase[k] += b.in_phase[k];
    return a;
  }
};

/// A block keeps its members in order, so that neighbouring threads go on reading neighbouring slots.
__global__ void sift(const kernels::Launch launch, const Window window, double* progress, int* unfinished,
                     WindowTally* total) {
  using Reduce = cub::BlockReduce<WindowTally, block>;
  using Scan = cub::BlockScan<int, block>;
  __shared__ Reduce::TempStorage reducing;
  __shared__ Scan::TempStorage scanning;
  __shared__ int first_place;

  const int entry = blockIdx.x * block + threadIdx.x;
  WindowTally own{};
  int member = 0;
  if (entry < window.count) {
    member = window.members[entry];
    const double* fields = &launch.field(static_cast<long long>(member) * window.slots, 0);
    const int phase = static_cast<int>(fields[slot::status * launch.width]);
    own.unfinished = phase < status::ok ? 1 : 0;
    for (int k = 0; k < phase_count; ++k) own.in_phase[k] = phase == status::waiting + k ? 1 : 0;
    own.ticks = own.most_ticks = window.ticks[entry];
    const double now = phase < status::ok ? fields[slot::progress * launch.width] : 1;
    own.progress = now - progress[member];
    progress[member] = now;
  }
  int place = 0;
  Scan(scanning).ExclusiveSum(own.unfinished, place);
  const WindowTally sum = Reduce(reducing).Reduce(own, AddTallies{});
  if (threadIdx.x == 0) {
    first_place = atomicAdd(&total->unfinished, sum.unfinished);
    atomicAdd(&total->ticks, sum.ticks);
    atomicAdd(&total->progress, sum.progress);
    atomicMax(&total->most_ticks, sum.most_ticks);
    for (int k = 0; k < phase_count; ++k) atomicAdd(&total->in_phase[k], sum.in_phase[k]);
  }
  __syncthreads();
  if (own.unfinished > 0) unfinished[first_place + place] = member;
}

__global__ void do_nothing() {}

}  // namespace

void fill_slots(const kernels::Launch& launch, const Window& window, int index, std::int64_t member,
                const DeviceInputs& inputs, double* progress, cudaStream_t stream) {
  fill<<<(window.count * window.slots - 1) / block + 1, block, 0, stream>>>(launch, window, index, member, inputs,
                                                                            progress);
  check(cudaGetLastError(), "launch a kernel");
}

void tally_window(const kernels::Launch& launch, const Window& window, double* progress, int* unfinished,
                  WindowTally* tally, cudaStream_t stream) {
  check(cudaMemsetAsync(tally, 0, sizeof *tally, stream), "clear device memory");
  sift<<<(window.count - 1) / block + 1, block, 0, stream>>>(launch, window, progress, unfinished, tally);
  check(cudaGetLastError(), "launch a kernel");
}

void run_empty_kernel() {
  do_nothing<<<1, 1>>>();
  check(cudaGetLastError(), "launch a kernel");
  check(cudaStreamSynchronize(nullptr), "run a kernel");
}

}  // namespace skewflow::gpu
