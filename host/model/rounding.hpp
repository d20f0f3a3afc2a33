#pragma once

#include "host/model/graph.hpp"

namespace skewflow {

/// For each root, the size of the terms that make it up, to first order. Times the precision, that bounds its rounding
/// error. It is far above the root's own size where terms cancel. Time has double precision also in a `single` run.
Terms rounding_sizes(const Terms& roots, bool single);

/// Whether they have a quotient or a function of the state. The rounding of a polynomial stays near that of its terms.
bool can_magnify_rounding(const Terms& roots);

}  // namespace skewflow
