#include "host/codegen/tangent_slope.hpp"

#include <algorithm>

#include "host/codegen/rewrites.hpp"
#include "host/model/derivatives.hpp"

namespace skewflow {
namespace {

/// Instructions for the field and for `repeats` tangents. A product fuses with the sum that takes it.
double cost_of(const Terms& field, const Terms& tangent, double repeats) {
  double cost = 0;
  for (const Term term : reachable(joined(field, tangent))) {
    const Op op = term.node().op;
    if (is_leaf(op) || op == Op::negate || !term.depends_on(uses::varying)) continue;
    const auto is_product = [&](int i) { return term.argument(i).node().op == Op::multiply; };
    const bool fuses = (op == Op::add || op == Op::subtract) && (is_product(0) || is_product(1));
    const double own = fuses ? 0 : op == Op::divide ? 6 : has_trait(op, trait::call) ? 30 : 1;
    cost += term.depends_on(uses::tangent) ? repeats * own : own;
  }
  return cost;
}

/// There is none if the Jacobian has more than `most` entries, as with a mean field.
std::optional<Terms> through_jacobian(const Terms& field, std::size_t most) {
  Terms slope;
  std::size_t entries = 0;
  for (const Term row : field) {
    Term sum = row.constant(0);
    for (const auto& [variable, entry] : sparse_gradient(row)) {
      if (++entries > most) return std::nullopt;
      sum = sum + entry * row.graph->leaf(Op::tangent, variable);
    }
    slope.push_back(sum);
  }
  return with_fusable_sums(slope);
}

}  // namespace

Terms shared_by_tangents(const Terms& slope) {
  const auto is_shared = [](Term term) { return !term.depends_on(uses::tangent); };
  Terms shared = reachable(slope, is_shared);
  std::erase_if(shared, [&](Term term) { return !is_shared(term) || !term.depends_on(uses::varying); });
  return shared;
}

Terms tangent_slope(const Terms& field, double repeats) {
  Graph& graph = *field[0].graph;
  const Terms direction = leaves(graph, Op::tangent, static_cast<int>(field.size()));
  Terms direct = with_fusable_sums(directional_derivatives(field, direction));
  // The second form must not use up the room in the graph.
  if (repeats < 2 || static_cast<std::size_t>(graph.size()) > Graph::max_nodes / 4) return direct;
  const auto length =
      std::ranges::count_if(reachable(direct), [](Term term) { return term.depends_on(uses::tangent); });
  const std::optional<Terms> other = through_jacobian(field, length / 2);
  return other && cost_of(field, *other, repeats) < 0.9 * cost_of(field, direct, repeats) ? *other : direct;
}

}  // namespace skewflow
