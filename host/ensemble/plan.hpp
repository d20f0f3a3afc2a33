#pragma once

#include "host/ensemble/member_times.hpp"
#include "host/families/attempts.hpp"
#include "host/jobs/job.hpp"

namespace skewflow {

/// How a run departs from what its options say, for the sake of a study or a store.
struct Variation {
  std::string usual_method = {};  ///< Replaces the default one, if it is not empty.
  bool is_reference = false;
};

/// A run, checked and ready for a back end. Nothing changes it once it is made. It refers to `members`, which must
/// outlive it.
struct Plan : JobPlan {
  Plan(const Job& job, const Model& model, const Members& members, const Options& options, Target target = Target::cpu,
       const Variation& variation = {});

  /// The kernel of the first attempt, but with a stepper of that family.
  KernelSource kernel_with(const MethodFamily& family) const;

  /// For the members that `work` hands on, but without members yet. It needs a second attempt.
  Work second_work() const;
  Evaluations second_evaluations() const;

  const Job& job;
  Model model;
  const Members& members;
  Grid grid;
  MemberTimes times;
  std::vector<Attempt> attempts;
  Work work;  ///< Of the first attempt.
};

}  // namespace skewflow
