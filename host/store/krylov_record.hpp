#pragma once

#include "host/krylov/division.hpp"
#include "host/store/metadata.hpp"

namespace skewflow {

/// The options of a `krylov` run, with checksums of its matrices and vectors. They do not depend on the number of
/// ranks, all of which must call this.
Json record_krylov_run(const PoissonSystem& system, std::span<const double> initial, KrylovOptions options,
                       const KrylovInputs& inputs, const Division& division);

}  // namespace skewflow
