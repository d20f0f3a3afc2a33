#pragma once

#include "host/ensemble/grid.hpp"
#include "host/families/control.hpp"
#include "host/jobs/job.hpp"

namespace skewflow {

/// A run, checked and ready for a back end. It refers to `members`, which must outlive it.
struct Plan : JobPlan {
  /// `usual_method` replaces the default one, if it is not empty.
  Plan(const Job& job, const Model& model, const Members& members, const Options& options, Target target = Target::cpu,
       const std::string& usual_method = {});

  /// Writes the kernel of `work`, with a stepper of that family.
  void write_kernel(const MethodFamily& family);

  /// For the members that `work` gives the status `redo`, but without members yet. It needs a fallback.
  Work second_work() const;

  const Job& job;
  Model model;
  Grid grid;
  Work work;
  std::optional<Fallback> fallback;
};

}  // namespace skewflow
