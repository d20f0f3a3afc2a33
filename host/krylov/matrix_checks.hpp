// Each throws an InputError that names an entry at fault. Functions cannot be checked, and pass.
#pragma once

#include "skewflow/operator.hpp"

namespace skewflow {

void check_structure(const Operator& structure);
/// A large matrix that is indefinite in a way that pairs of rows do not show is found out only during the run.
void check_energy(const Operator& energy);
/// For a structure or an energy, called `role` unless it has a name.
void check_size(const Operator& op, const char* role, std::size_t unknowns);

}  // namespace skewflow
