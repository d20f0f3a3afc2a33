#pragma once

#include "host/run/execution.hpp"
#include "host/store/layout.hpp"
#include "host/store/metadata.hpp"

namespace skewflow {

/// The attributes of an ensemble's dataset: enough to repeat the run, and to tell it from another.
Json ensemble_attributes(const Request& request, const Task& task, const Layout& layout);

}  // namespace skewflow
