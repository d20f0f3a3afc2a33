// What a method's coefficients imply.
#pragma once

#include "host/methods/method.hpp"

namespace skewflow {

/// A condition holds if it misses by less. That accepts coefficients printed to ten digits.
inline constexpr double condition_tolerance = 1e-9;

bool is_symmetric(const Method& method);
/// For the Runge-Kutta families, alone or composed.
bool is_symplectic(const Method& method);

}  // namespace skewflow
