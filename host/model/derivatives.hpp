// Exact derivatives with respect to the state. Terms that vanish are never built, so sparsity costs nothing.
#pragma once

#include "host/model/graph.hpp"

namespace skewflow {

/// The derivative of an operation by its argument i.
Term partial_derivative(Term f, int i);

/// The roots' derivatives along `direction`, which has a term for each state variable (forward mode).
Terms directional_derivatives(const Terms& roots, const Terms& direction);

/// The roots' total derivatives by time, while the state moves with the given slope.
Terms time_derivatives(const Terms& roots, const Terms& slope);

/// The derivatives of `root` by each of `dimension` state variables, at a few times its cost (reverse mode).
Terms gradient(Term root, int dimension);

}  // namespace skewflow
