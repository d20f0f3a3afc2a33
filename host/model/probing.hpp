// Finds out what holds for all t, states and parameters, however it is spelled, by evaluating at seeded random points.
// A doubtful case counts as false, which costs speed but never a wrong result.
#pragma once

#include <functional>
#include <optional>

#include "host/model/graph.hpp"

namespace skewflow {

/// The position of a term that is not identically zero, if there is one.
std::optional<std::size_t> find_nonzero(const Terms& terms);
inline bool vanish(const Terms& terms) { return !find_nonzero(terms); }

/// a + b, without folding constants: a probe tells rounding from a small number by the size of the addends.
Term unfolded_sum(Term a, Term b);
/// A position where a is not identically `sign` times b.
std::optional<std::size_t> find_mismatch(const Terms& a, const Terms& b, double sign = 1);

/// Whether the terms are zero but for rounding, at one point.
bool vanish_at(const Terms& terms, const std::function<double(const Node&)>& leaf);

/// The same terms without the chosen leaves, if their values do not depend on them.
std::optional<Terms> free_of(const Terms& terms, const std::function<bool(const Node&)>& chosen);

}  // namespace skewflow
