#include <thrust/execution_policy.h>
#include <thrust/for_each.h>
#include <thrust/iterator/counting_iterator.h>
#include <thrust/remove.h>
#include <thrust/tabulate.h>
#include <thrust/transform_reduce.h>

#include "cuda/slots.hpp"

namespace skewflow::gpu {
namespace {

namespace slot = kernels::slot;

struct FillCommon {
  kernels::Launch launch;
  int* order;
  const double* common;
  int inputs;
  int team;

  __device__ void operator()(int i) const {
    order[i] = i;
    launch.fields[slot::status * launch.slots + i] = kernels::status::running;
    launch.fields[slot::member * launch.slots + i] = i / team;
    for (int k = 0; k < inputs; ++k) launch.fields[(slot::header + k) * launch.slots + i] = common[k];
  }
};

struct SweepValue {
  long long first_member;
  long long stride;
  long long count;
  double first;
  double last;
  const double* listed;
  int team;

  __device__ double operator()(long long i) const {
    const long long position = (first_member + i / team) / stride % count;
    return listed != nullptr ? listed[position] : kernels::sweep_value(first, last, count, position);
  }
};

struct HasEnded {
  const double* status;
  __device__ bool operator()(int i) const { return status[i] != kernels::status::running; }
};

struct Lookup {
  const double* values;
  __device__ double operator()(int i) const { return values[i]; }
};

struct Tally {
  int of[kernels::status::count];

  __host__ __device__ Tally operator+(const Tally& other) const {
    Tally sum{};
    for (int k = 0; k < kernels::status::count; ++k) sum.of[k] = of[k] + other.of[k];
    return sum;
  }
};

struct TallyOne {
  __device__ Tally operator()(double status) const {
    Tally tally{};
    for (int k = 0; k < kernels::status::count; ++k) tally.of[k] = status == k ? 1 : 0;
    return tally;
  }
};

}  // namespace

void generate_members(const kernels::Launch& launch, int team, int* order, const Selection& members, std::int64_t first,
                      const double* common, int inputs, const std::vector<VaryingInput>& varying, cudaStream_t stream) {
  const auto policy = thrust::cuda::par_nosync.on(stream);
  thrust::for_each_n(policy, thrust::counting_iterator<int>(0), launch.members * team,
                     FillCommon{launch, order, common, inputs, team});
  for (std::int64_t done = 0; done < launch.members;) {
    const Range piece = members.piece(first + done, launch.members - done);
    for (const VaryingInput& input : varying) {
      double* field = launch.fields + (slot::header + input.input) * launch.slots + done * team;
      thrust::tabulate(
          policy, field, field + piece.count * team,
          SweepValue{piece.first, input.stride, input.count, input.first, input.last, input.listed.data(), team});
    }
    done += piece.count;
  }
}

int compact_running(const kernels::Launch& launch, int* order, int count, cudaStream_t stream) {
  const HasEnded ended{launch.fields + slot::status * launch.slots};
  return static_cast<int>(thrust::remove_if(thrust::cuda::par.on(stream), order, order + count, ended) - order);
}

double sum_progress(const kernels::Launch& launch, const int* order, int count, cudaStream_t stream) {
  return thrust::transform_reduce(thrust::cuda::par.on(stream), order, order + count,
                                  Lookup{launch.fields + slot::progress * launch.slots}, 0.0, cuda::std::plus<>());
}

StatusCounts count_statuses(const kernels::Launch& launch, Range part, cudaStream_t stream) {
  const double* status = launch.results + kernels::summary::status * launch.members + part.first;
  const Tally tally = thrust::transform_reduce(thrust::cuda::par.on(stream), status, status + part.count, TallyOne{},
                                               Tally{}, cuda::std::plus<>());
  StatusCounts counts{};
  for (int k = 0; k < kernels::status::count; ++k) counts[k] = tally.of[k];
  return counts;
}

}  // namespace skewflow::gpu
