#pragma once

#include "skewflow/ensemble.hpp"

namespace skewflow {

/// The options, and what the model's table [defaults.COMMAND] has for those that are not given. It checks the tables of
/// the other commands too.
Options with_defaults(const Model& model, const std::string& command, Options options);

}  // namespace skewflow
