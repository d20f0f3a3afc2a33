#pragma once

#include <string>

#include "host/model/equations.hpp"

namespace skewflow {

/// The smallest algebra in kernels/groups that holds a generator.
struct AlgebraChoice {
  std::string header;
  std::string type;
  Terms numbers;  ///< The generator's coordinates in it.
};

AlgebraChoice choose_algebra(const MatrixEquation& equation);

}  // namespace skewflow
