#pragma once

#include <memory>

#include "host/backend/backend.hpp"

namespace skewflow {

#if defined(__x86_64__)
inline constexpr bool can_count_flops = true;
#else
inline constexpr bool can_count_flops = false;
#endif

std::unique_ptr<Backend> make_cpu_backend(int threads);

}  // namespace skewflow
