#pragma once

#include "host/model/equations.hpp"

namespace skewflow {

/// Appends v' = B v, where B is the block of the Jacobian that belongs to the named variables or families. As v starts
/// and stays at 0, tangents along it obey that equation too, and have the conditional exponents of Pecora and Carroll.
/// Every general method can integrate this, whatever else it needs the whole Jacobian for.
void add_conditional_block(Equations& equations, const std::vector<std::string>& names);

}  // namespace skewflow
