// Exact derivatives with respect to the state. Terms that vanish are never built, so sparsity costs nothing.
#pragma once

#include <map>

#include "host/model/graph.hpp"

namespace skewflow {

/// The derivative of an operation by its argument i.
Term partial_derivative(Term f, int i);

/// The roots' derivatives while each leaf of these kinds changes at the rate of_leaf(leaf) (forward mode).
Terms derivatives_along(const Terms& roots, unsigned kinds, const std::function<Term(const Node&)>& of_leaf);

/// The same along `direction`, which has a term for each state variable.
Terms directional_derivatives(const Terms& roots, const Terms& direction);

Terms partial_derivatives(const Terms& roots, int dimension, int variable);
Term divergence(const Terms& slope);

/// The roots' total derivatives, while the state moves with the given slope and the time at the given pace, or 1.
Terms time_derivatives(const Terms& roots, const Terms& slope, std::optional<Term> pace = {});

/// The derivative of more terms has a few times as many. In straight code those take seconds to compile, and as loops
/// they fill a fair share of the graph.
inline constexpr std::size_t most_straight_terms = 1250;
inline constexpr std::size_t most_looped_terms = 60'000;

/// The roots, then up to `most` of their derivatives by time. Those of a large model grow quickly, so it gets fewer.
std::vector<Terms> time_jets(const Terms& roots, const Terms& slope, int most,
                             std::size_t most_terms = most_straight_terms);

/// The derivatives of `root` by each of `dimension` state variables, at a few times its cost (reverse mode).
Terms gradient(Term root, int dimension);

/// Derivatives by the state variables that matter, by index.
using SparseGradient = std::map<int, Term>;
SparseGradient sparse_gradient(Term root);

/// The derivatives of each root by the leaves of these kinds, under the numbers that `number_of` gives those. A
/// negative one leaves a leaf out (forward mode).
std::vector<SparseGradient> sparse_derivatives(const Terms& roots, unsigned kinds,
                                               const std::function<int(const Node&)>& number_of);

}  // namespace skewflow
