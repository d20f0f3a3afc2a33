#include "host/model/held_inputs.hpp"

#include <algorithm>

#include "host/model/derivatives.hpp"
#include "host/model/equations.hpp"

namespace skewflow {

HeldInputs inputs_of(const Equations& equations) {
  HeldInputs inputs;
  if (equations.has_white_noise()) inputs.noises = static_cast<int>(equations.noises.size());
  if (!equations.has_delays()) return inputs;
  std::map<int, int> sources;
  std::map<int, int> delays;
  for (const Term term : reachable(equations.all_terms(), [](Term each) { return !each.depends_on(uses::delayed); })) {
    if (term.node().op != Op::delayed) continue;
    const int variable = term.argument(0).node().index;
    if (sources.emplace(variable, sources.size()).second) inputs.remembered.push_back(variable);
    if (delays.emplace(term.argument(1).id, delays.size()).second) inputs.delays.push_back(term.argument(1));
    inputs.tap_of_term.emplace(term.id, inputs.taps.size());
    inputs.taps.push_back({sources.at(variable), delays.at(term.argument(1).id)});
  }
  return inputs;
}

Terms HeldInputs::resolved(const Terms& terms) const {
  if (!depend_on(terms, uses::noise | uses::delayed)) return terms;
  Graph& graph = *terms[0].graph;
  const Term t = graph.leaf(Op::time);
  return rewrite(terms, [&](Term old, Term rebuilt) {
    const Node node = old.node();
    if (node.op == Op::noise) {
      const Term mean = graph.leaf(Op::held_noise, 1 + node.index);
      return noise_has_slope ? mean + graph.leaf(Op::held_noise, 1 + noises + node.index) * apply(Op::noise_phase, t)
                             : mean;
    }
    if (node.op != Op::delayed) return rebuilt;
    Term sum = graph.constant(0);
    for (int k = past_terms; k > 0; --k)
      sum = sum * apply(Op::past_phase, t) + graph.leaf(Op::held_past, tap_of_term.at(old.id) * past_terms + k);
    return sum;
  });
}

// A value changes as the first coefficient of its polynomial does.

Terms HeldInputs::along_taps(const Terms& terms) const {
  return derivatives_along(terms, uses::held, [&](const Node& leaf) {
    Graph& graph = *terms[0].graph;
    const bool is_first = leaf.op == Op::held_past && leaf.index > 0 && (leaf.index - 1) % past_terms == 0;
    return is_first ? graph.leaf(Op::second_tangent, (leaf.index - 1) / past_terms) : graph.constant(0);
  });
}

Terms HeldInputs::noise_intensities(const Terms& terms) const {
  const auto noise_of = [&](const Node& leaf) {
    return leaf.op == Op::held_noise && leaf.index <= noises ? leaf.index - 1 : -1;
  };
  Terms sums;
  for (const SparseGradient& factors : sparse_derivatives(terms, uses::held, noise_of)) {
    Term& sum = sums.emplace_back(terms[0].constant(0));
    for (const auto& entry : factors) sum = sum + entry.second * entry.second;
  }
  return sums;
}

}  // namespace skewflow
