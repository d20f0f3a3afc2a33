// Whether a run keeps what the user wants to project onto, judged by the equations and by the first member's start.
#pragma once

#include <vector>

#include "host/ensemble/plan.hpp"

namespace skewflow {

/// Sets the projection and whether a defect is reported. Throws InputError for a projection that would falsify the
/// solution, and for an orthonormal form whose initial columns are dependent.
void plan_structure(const Equations& equations, const Options& options, const std::vector<double>& first_member,
                    Plan& plan);

}  // namespace skewflow
