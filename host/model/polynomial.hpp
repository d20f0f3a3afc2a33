#pragma once

#include <map>

#include "host/model/graph.hpp"

namespace skewflow {

/// A sum of products of powers of atoms: leaves, and terms such as sin(x) that are no sums or products.
struct Polynomial {
  using Monomial = std::map<int, int>;  ///< The power of each atom, by its id. It may be negative.
  std::map<Monomial, double> terms;
};

/// With like terms collected. There is none if that is too long to read.
std::optional<Polynomial> expanded(Term root);

/// As in "157/15", if the number is such a fraction to nearly all its digits.
std::string as_fraction(double positive);

}  // namespace skewflow
