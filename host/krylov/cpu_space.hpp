#pragma once

#include "host/backend/vector_space.hpp"

namespace skewflow {

/// Its results do not depend on the number of threads.
std::unique_ptr<VectorSpace> make_cpu_space(const Operator& energy, int threads);

}  // namespace skewflow
