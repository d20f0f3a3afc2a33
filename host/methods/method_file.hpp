#pragma once

#include <string>

#include "host/methods/method.hpp"

namespace skewflow {

/// Reads a tableau, a pair of them, collocation nodes or the weights of a composition, and works out the order.
Method read_method_file(const std::string& path);

}  // namespace skewflow
