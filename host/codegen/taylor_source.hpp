#pragma once

#include "host/codegen/emitter.hpp"

namespace skewflow {

struct TaylorSource {
  std::string members;  ///< Of a system, as kernels/steppers/taylor.hpp describes them.
  int series = 0;       ///< Those that a step keeps, of the orbit and all tangents.
  int sums = 0;         ///< Likewise: each is a loop over the lower orders.
};

/// The recurrences for the Taylor coefficients of a slope without kinks. `tangents` are those of a lane; in a team the
/// kernel may have fewer.
TaylorSource taylor_source(const Terms& slope, int tangents, bool team, Emitter& emitter);

}  // namespace skewflow
