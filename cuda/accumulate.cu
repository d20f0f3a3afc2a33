#include "cuda/accumulate.hpp"
#include "cuda/runtime.hpp"

namespace skewflow::gpu {
namespace {

__global__ void accumulate_entries(const Accumulation update, int size) {
  const int i = blockIdx.x * blockDim.x + threadIdx.x;
  if (i >= size) return;
  kernels::unroll<Accumulation::most_directions + 1>([&](auto count) {
    if (update.directions == count) update.apply_at<decltype(count)::value>(i);
  });
}

}  // namespace

void accumulate_on_device(const Accumulation& update, int size, cudaStream_t stream) {
  constexpr int block = 256;
  accumulate_entries<<<(size - 1) / block + 1, block, 0, stream>>>(update, size);
  check(cudaGetLastError(), "launch a kernel");
}

}  // namespace skewflow::gpu
