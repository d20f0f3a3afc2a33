#pragma once

#include "host/jobs/job.hpp"

namespace skewflow {

/// The quantities that kernels/jobs/basins.hpp watches, and the places of their features in its row.
struct BasinRow {
  explicit BasinRow(const Equations& equations);

  Terms quantities;  ///< The recurrent ones, then the user's, then the divergence if there is one.
  int recurrent = 0;
  int own = 0;
  bool has_angles = false;
  bool has_divergence = false;
  int variables = 0;

  int count() const { return static_cast<int>(quantities.size()); }
  int pairs() const { return own > 0 ? 0 : recurrent - 1; }
  int features() const { return 2 * (count() + pairs()); }
  // Columns.
  static int feature(int f) { return 1 + f; }
  int error(int f) const { return 1 + features() + f; }
  int reach(int q) const { return 1 + 2 * features() + q; }
  int state(int i) const { return reach(count()) + i; }
};

}  // namespace skewflow
