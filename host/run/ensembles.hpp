#pragma once

#include "host/run/execution.hpp"

namespace skewflow {

/// Into a store if the options name one, and otherwise to the listener of the first rank.
Report run_ensemble(const Request& request, Listener& listener);

}  // namespace skewflow
