// What each job asks of its kernel, and the columns that it writes.
#pragma once

#include "host/ensemble/plan.hpp"

namespace skewflow {

/// Refuses the options of other jobs, and sets what the choice of a method depends on.
void plan_job(const Equations& equations, const Options& options, const Grid& grid, Plan& plan);

}  // namespace skewflow
