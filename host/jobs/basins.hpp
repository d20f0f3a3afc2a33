#pragma once

#include "host/jobs/job.hpp"

namespace skewflow {

/// The quantities that kernels/jobs/basins.hpp watches.
struct BasinQuantities {
  explicit BasinQuantities(const Equations& equations);

  Terms terms;  ///< The recurrent ones, then the user's, then the divergence if there is one.
  int recurrent = 0;
  int own = 0;
  bool has_divergence = false;
  int variables = 0;

  int count() const { return static_cast<int>(terms.size()); }
  int pairs() const { return own > 0 ? 0 : recurrent - 1; }
  int features() const { return 2 * (count() + pairs()); }
};

}  // namespace skewflow
