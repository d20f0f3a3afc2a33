// What only the owner of a card can find out for us.
#pragma once

#include "host/backend/cuda_plugin.hpp"
#include "host/bench/benchmark.hpp"

namespace skewflow {

/// Each of our kernels that has a hand-written twin, beside that.
std::vector<BaselineRate> measure_baselines(const Gpu& gpu, const BenchOptions& options, Listener& listener);

/// A small run of each job and each shape of kernel, against the CPU. A failure is a result, not an exception.
std::vector<JobCheck> check_jobs(const Gpu& gpu, Listener& listener);

}  // namespace skewflow
