#pragma once

#include "host/store/layout.hpp"
#include "host/store/metadata.hpp"

namespace skewflow {

/// The attributes of an ensemble's dataset: enough to repeat the run, and to tell it from another.
Json ensemble_attributes(const Plan& plan, const Layout& layout);

}  // namespace skewflow
