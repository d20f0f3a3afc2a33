#pragma once

#include "host/model/graph.hpp"

namespace skewflow {

/// A product or quotient in a form that takes its limit where it is 0/0, as u/(exp(u) - 1) and sin(u)/u are at u = 0.
/// Any other comes back as it is.
Term with_limits(Term product);

}  // namespace skewflow
