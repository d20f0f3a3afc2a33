#pragma once

#include "host/model/graph.hpp"

namespace skewflow {

/// The terms in the slope of a tangent that depend on the time or the orbit, but not on the tangent.
Terms shared_by_tangents(const Terms& slope);

/// The derivative of a field along the tangent leaves. If it is evaluated `repeats` times at each point, and that saves
/// operations, the entries of the Jacobian are worked out first.
Terms tangent_slope(const Terms& field, double repeats);

}  // namespace skewflow
