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

__global__ void gather_entries(const int* indices, int count, const double* x, double* entries) {
  const int k = blockIdx.x * blockDim.x + threadIdx.x;
  if (k < count) entries[k] = x[indices[k]];
}

__global__ void scatter_entries(const int* indices, int count, double weight, const double* values, double* x) {
  const int k = blockIdx.x * blockDim.x + threadIdx.x;
  if (k < count) x[indices[k]] += weight * values[k];
}

constexpr int block = 256;

}  // namespace

void gather_on_device(const int* indices, int count, const double* x, double* entries) {
  if (count > 0) gather_entries<<<(count - 1) / block + 1, block>>>(indices, count, x, entries);
  check(cudaGetLastError(), "launch a kernel");
}

void scatter_on_device(const int* indices, int count, double weight, const double* values, double* x) {
  if (count > 0) scatter_entries<<<(count - 1) / block + 1, block>>>(indices, count, weight, values, x);
  check(cudaGetLastError(), "launch a kernel");
}

void accumulate_on_device(const Accumulation& update, int size, cudaStream_t stream) {
  accumulate_entries<<<(size - 1) / block + 1, block, 0, stream>>>(update, size);
  check(cudaGetLastError(), "launch a kernel");
}

}  // namespace skewflow::gpu
