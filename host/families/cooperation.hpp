#pragma once

#include "host/families/family.hpp"

namespace skewflow {

/// How many CUDA threads should share the matrices of one member, as in kernels/lane/cooperation.hpp. It is 1 if the
/// member fits the registers of a thread, or if a part of its kernel is not written for that.
int cooperating_threads(const Method& method, const Problem& problem);

}  // namespace skewflow
