#pragma once

#include "host/methods/method.hpp"
#include "host/model/equations.hpp"

namespace skewflow {

/// One step of a partitioned pair as a formula, whose length is the leaf Op::length. There is none if the stages
/// depend on each other in a circle. A stage may depend on itself, if each equation is linear in its own variable.
std::optional<Terms> explicit_step(const Method& method, const Equations& equations);

}  // namespace skewflow
