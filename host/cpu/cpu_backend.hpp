#pragma once

#include <memory>

#include "host/ensemble/backend.hpp"

namespace skewflow {

std::unique_ptr<Backend> make_cpu_backend(int threads);

}  // namespace skewflow
