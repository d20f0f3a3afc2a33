// Turns spins with Cayley steps from skewflow's headers, in a kernel of one's own. It needs no library.
#include <cmath>
#include <cstdio>

#include "kernels/groups/so3.hpp"

namespace sk = skewflow::kernels;
using Spin = sk::Vector<double, 3>;

constexpr int spins = 64;
constexpr int steps = 1000;

__global__ void precess(double h, Spin* results) {
  const Spin field{{0, 0, 0.1 * threadIdx.x}};
  Spin spin{{1, 0, 0}};
  for (int step = 0; step < steps; ++step) spin = sk::So3<double>::cayley(h * field)(spin);
  results[threadIdx.x] = spin;
}

int main() {
  constexpr double h = 0.01;
  Spin results[spins];
  Spin* on_device = nullptr;
  cudaError_t error = cudaMalloc(&on_device, sizeof results);
  if (error == cudaSuccess) {
    precess<<<1, spins>>>(h, on_device);
    error = cudaMemcpy(results, on_device, sizeof results, cudaMemcpyDeviceToHost);
  }
  if (error != cudaSuccess) {
    std::fprintf(stderr, "%s\n", cudaGetErrorString(error));
    return 1;
  }
  for (int i = 0; i < spins; ++i) {
    const double angle = steps * 2 * std::atan(h * 0.1 * i / 2);
    if (!(std::hypot(results[i][0] - std::cos(angle), results[i][1] - std::sin(angle)) < 1e-12)) return 1;
  }
  std::puts("every spin turned by the Cayley angle");
}
