#pragma once

#include "host/ensemble/grid.hpp"
#include "host/ensemble/plan.hpp"

namespace skewflow {

/// A request, checked and ready for a back end. It refers to `members`, which must outlive it.
struct Task {
  Task(Job job, const Model& model, const Members& members, const Options& options, Target target = Target::cpu);

  Work work() const;

  Equations equations;
  Grid grid;
  Plan plan;
};

}  // namespace skewflow
