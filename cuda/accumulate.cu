#include <thrust/execution_policy.h>
#include <thrust/for_each.h>
#include <thrust/iterator/counting_iterator.h>

#include "cuda/accumulate.hpp"

namespace skewflow::gpu {
namespace {

struct AccumulateEntry {
  Accumulation update;

  __device__ void operator()(int i) const {
    if (update.directions == 0) update.apply_at<0>(i);
    if (update.directions == 1) update.apply_at<1>(i);
    if (update.directions == 2) update.apply_at<2>(i);
    if (update.directions == 3) update.apply_at<3>(i);
  }
};

}  // namespace

void accumulate_on_device(const Accumulation& update, int size, cudaStream_t stream) {
  thrust::for_each_n(thrust::cuda::par_nosync.on(stream), thrust::counting_iterator<int>(0), size,
                     AccumulateEntry{update});
}

}  // namespace skewflow::gpu
