#pragma once

#include <algorithm>
#include <cmath>
#include <string>
#include <vector>

namespace skewflow {

/// The words of the column `regime`, in the order of kernels::regime.
inline const std::vector<std::string> regime_names{"fixed-point", "periodic", "torus", "chaotic", "hyperchaotic"};

/// The place among those, or NaN.
inline double regime_number(std::string_view name) {
  const auto found = std::ranges::find(regime_names, name);
  return found == regime_names.end() ? NAN : static_cast<double>(found - regime_names.begin());
}

}  // namespace skewflow
