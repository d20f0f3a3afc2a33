// The schedules of a run. Its times may be expressions of the parameters, and so differ between the members.
#pragma once

#include "host/ensemble/grid.hpp"
#include "host/jobs/job.hpp"

namespace skewflow {

/// The options that are given as expressions, in the order in which MemberTimes expects them in Equations::times.
std::vector<Snippet> time_expressions(Options options);

class MemberTimes {
 public:
  /// Gives the plan the schedule and the options of its longest member, and room for the rows of any. Throws
  /// InputError if the times of a member will not do.
  MemberTimes(const Job& job, JobPlan& plan, const Grid& grid);

  kernels::Schedule of(std::int64_t member) const;
  /// Appends the times to the inputs, if they differ. The work then refers to this object.
  void add_to(Work& work) const;

 private:
  kernels::Schedule longest_;
  std::int64_t stride_ = 1;                                               ///< Members from one schedule to the next.
  std::array<std::vector<double>, kernels::Schedule::time_count> times_;  ///< Empty for those that all members share.
};

}  // namespace skewflow
