// The runs that do the same work as the hand-written kernels in bench/baselines.
#pragma once

#include "host/jobs/job.hpp"

namespace skewflow {

struct Baseline {
  std::string name;
  std::string text;  ///< Of the hand-written kernel.
  const Job& job;
  Model model;
  std::function<Members(std::int64_t count)> members;
  Options options;  ///< Without the time.
  /// What the hand-written kernel gives for the first member, from our result.
  std::function<double(const Table&)> result;

  Options with_steps(int steps) const;
};

std::vector<Baseline> baselines();

}  // namespace skewflow
