// Rewrites that make terms cheaper to compute, at the price of a different rounding.
#pragma once

#include "host/model/graph.hpp"

namespace skewflow {

/// Division by a parameter becomes a much cheaper product with its reciprocal, except where a last bit could flip a
/// comparison or a floor.
Terms without_constant_divisors(const Terms& roots);

/// Starts each sum with its addends that are not products, so that every product fuses with an addition. It regroups
/// sums, so it is for derived terms, not for what a user wrote.
Terms with_fusable_sums(const Terms& roots);

}  // namespace skewflow
