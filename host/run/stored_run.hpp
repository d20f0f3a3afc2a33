#pragma once

#include "host/run/execution.hpp"

namespace skewflow {

/// Computes the chunks of this shard and rank that the store lacks.
void run_into_store(const Request& request, Execution& execution);

/// The same text for two requests only if they have the same results.
std::string describe_run(const Request& request, const Task& task);

}  // namespace skewflow
