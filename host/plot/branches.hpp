#pragma once

#include "host/plot/figure.hpp"

namespace skewflow {

/// An equilibrium or an orbit, at one value of a parameter.
struct Solution {
  double parameter = 0;
  double shown = 0;
  bool is_stable = false;
  std::vector<double> state = {};  ///< By which it is recognised at the next value.
};

/// Joins solutions that come in the order of a sweep into curves: a solid series for the stable ones, and a dashed one.
std::vector<Series> branches_of(std::vector<Solution> solutions);

}  // namespace skewflow
