#pragma once

#include "host/methods/method.hpp"

namespace skewflow {

/// By name or file. Throws InputError unless it is of a Runge-Kutta family.
Method find_runge_kutta_method(const std::string& name);

/// The same method with the substeps of a composition written out as one tableau, or one pair.
Method flattened(const Method& method);

}  // namespace skewflow
