#pragma once

#include "host/backend/cuda_plugin.hpp"
#include "host/backend/ranks.hpp"
#include "skewflow/ensemble.hpp"

namespace skewflow {

/// What this process should run an ensemble on.
struct Hardware {
  int threads = 1;
  std::vector<Gpu> gpus;  ///< Empty if the CPU is asked for, or will be faster.
  std::string advice;     ///< If the CPU is used, and its launcher has kept the run from cores.
};

/// Under MPI, every rank must call this.
Hardware choose_hardware(const Options& options, const Work& work, Ranks* ranks, const Warn& warn);

}  // namespace skewflow
