// The two ways in which a model file can divide its equations: by variables, and into parts with exact flows.

#include <algorithm>

#include "host/base/text.hpp"
#include "host/model/derivatives.hpp"
#include "host/model/kinds.hpp"
#include "host/model/probing.hpp"

namespace skewflow {
namespace {

/// The image of `from` over `length`, starting at `time`.
Terms applied(const Terms& image, const Terms& from, Term time, Term length) {
  return rewrite(image, [&](Term old, Term rebuilt) {
    const Node node = old.node();
    return node.op == Op::state    ? from[node.index]
           : node.op == Op::time   ? time
           : node.op == Op::length ? length
                                   : rebuilt;
  });
}

/// Finds out how the part treats the time, by the law that two lengths in a row give what their sum does.
void classify(SplittingPart& part, const Terms& state) {
  Graph& graph = *state[0].graph;
  const Term t = graph.leaf(Op::time);
  // Short, since a flow may cease to exist.
  const Term a = 0.03 * graph.leaf(Op::length, 0);
  const Term b = 0.05 * graph.leaf(Op::length, 1);
  const Terms whole = applied(part.image, state, t, a + b);
  const Terms halfway = applied(part.image, state, t, a);
  part.is_flow = !find_mismatch(applied(part.image, halfway, t, b), whole);
  if (part.is_flow || !depend_on(part.image, uses::time)) return;
  part.is_flow = part.runs_clock = !find_mismatch(applied(part.image, halfway, t + a, b), whole);
}

}  // namespace

void read_partition(const TomlNode& file, Scope& scope, Equations& equations) {
  const TomlNode* list = file.find("partition");
  if (list == nullptr) return;
  const std::vector<Entry> variables = scope.expand(file.find("state"));
  equations.momenta.assign(variables.size(), false);
  for (const TomlNode& item : list->items()) {
    // As a key of a table, so that it may be a range of a family.
    TomlNode table;
    table.children = {{TomlNode::Type::number, {item.string(), item.value.origin}, {"0", item.value.origin}, {}}};
    for (const Entry& entry : scope.expand(&table)) {
      bool is_family = false;
      for (std::size_t i = 0; i < variables.size() && entry.indices.empty(); ++i) {
        if (variables[i].base == entry.base) equations.momenta[i] = is_family = true;
      }
      if (!is_family) equations.momenta[variable_named(entry, equations)] = true;
    }
  }
  const auto count = std::ranges::count(equations.momenta, true);
  if (count == 0 || count == equations.dimension())
    list->fail("'partition' must name some of the variables, but not all");

  Terms separated = equations.slope;
  equations.separable = true;
  for (const bool group : {false, true}) {
    Terms own;
    for (int i = 0; i < equations.dimension(); ++i)
      own.push_back(equations.momenta[i] == group ? separated[i] : separated[i].constant(0));
    const auto free =
        free_of(own, [&](const Node& leaf) { return leaf.op == Op::state && equations.momenta[leaf.index] == group; });
    equations.separable = equations.separable && free;
    for (int i = 0; i < equations.dimension() && free; ++i)
      separated[i] = equations.momenta[i] == group ? (*free)[i] : separated[i];
  }
  equations.slope = separated;
}

void read_splitting(const TomlNode& file, Scope& scope, Equations& equations) {
  const TomlNode* table = file.find("splitting");
  if (table == nullptr) return;
  const int n = equations.dimension();
  Graph& graph = *equations.graph;
  const Terms state = leaves(graph, Op::state, n);
  const Term time = graph.leaf(Op::time);
  const Term zero = graph.constant(0);
  Terms total(n, zero);
  for (const TomlNode& node : table->entries()) {
    if (node.type != TomlNode::Type::table)
      node.key.origin.fail("each part needs a table of its own, as in [splitting.kick]");
    SplittingPart part{node.key.text, state};
    for (const Entry& entry : scope.expand(&node))
      part.image[variable_named(entry, equations)] = scope.lower_part(*entry.value, entry.bindings);
    if (const auto i = find_mismatch(applied(part.image, state, time, zero), state))
      node.key.origin.fail(
          fmt::format("this part changes '{}' even with dt = 0: give the new value, as in \"x + dt*v\"",
                      equations.variable(static_cast<int>(*i))));
    const Terms rates =
        replaced(derivatives_along(part.image, uses::length, [&](const Node&) { return graph.constant(1); }),
                 graph.leaf(Op::length), zero);
    std::ranges::transform(total, rates, total.begin(), unfolded_sum);
    classify(part, state);
    equations.splitting.push_back(std::move(part));
  }
  if (const auto i = find_mismatch(total, equations.slope)) {
    table->key.origin.fail(
        fmt::format("the parts do not add up to the equations: their derivatives by dt at 0 give another slope of '{}'",
                    equations.variable(static_cast<int>(*i))));
  }
}

}  // namespace skewflow
