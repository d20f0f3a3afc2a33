// What the operations in a slope say about its behaviour between two samples.
#pragma once

#include <optional>

#include "host/model/graph.hpp"

namespace skewflow {

/// An operation with a kink or a jump that the time or the state can reach.
std::optional<Op> find_kink(const Terms& slope);

/// Whether a function such as sqrt could reach a point where it is finite, but has no series.
bool has_branch_point(const Terms& slope);

/// Whether the time enters by more than polynomials, sines and cosines, so that a quiet spell may end in a pulse.
bool may_pulse(const Terms& slope);

}  // namespace skewflow
