#pragma once

#include "host/methods/method.hpp"

namespace skewflow {

/// R(z), with the coefficients from the constant on.
struct StabilityFunction {
  Coefficients numerator;
  Coefficients denominator;

  /// Of one tableau, or of substeps with it.
  StabilityFunction(const Tableau& tableau, const Coefficients& weights);

  bool is_a_stable() const;
  bool vanishes_at_infinity() const { return numerator.size() < denominator.size(); }
};

/// Whether b >= 0 and B A + A' B - b b' is positive semidefinite.
bool is_algebraically_stable(const Tableau& tableau);

}  // namespace skewflow
