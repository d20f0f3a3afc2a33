// What the operations in a slope say about its behaviour between two samples.
#pragma once

#include <unordered_set>

#include "host/model/graph.hpp"

namespace skewflow {

/// Whether the time or the state can reach a point where the slope is finite but its series is of no use: a kink, a
/// branch point as of sqrt, a removable singularity, or an overflow that a quotient absorbs.
bool defies_series(const Terms& slope);

/// For each place where a quiet spell may end in a smooth pulse, the reciprocal of the time in which it gets much
/// nearer.
/// `differentiated` says that the slope is made of an energy's derivatives.
Terms pulse_rates(const Terms& slope, bool differentiated);

/// Finds the terms that overflow for arguments of a modest size, as exponentials do.
class Overflows {
 public:
  /// The nodes are in ascending order.
  explicit Overflows(const Terms& nodes);

  bool may_overflow(Term term) const { return ids_.contains(term.id); }
  /// Whether argument i, or its derivative, may overflow where f is finite and flat.
  bool is_absorbed(Term f, int i) const;

 private:
  std::unordered_set<int> ids_;
};

}  // namespace skewflow
