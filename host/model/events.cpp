#include <algorithm>

#include "host/base/text.hpp"
#include "host/model/kinds.hpp"

namespace skewflow {
namespace {

Term read_condition(const TomlNode& node, Scope& scope, Kind kind) {
  const Term condition = scope.lower_real(parse_expression(node.expression()));
  if (!condition.depends_on(uses::varying)) node.fail("this condition does not change along an orbit");
  const auto compares = [](Term term) { return term.node().op == Op::less || term.node().op == Op::equal; };
  for (const Term term : reachable({condition}, compares)) {
    const Op op = term.node().op;
    if (op == Op::state || op == Op::time) node.fail("'when' needs a comparison, as in \"h < 0\"");
    if (op == Op::equal && kind != Kind::map && term.depends_on(uses::varying))
      node.fail("an orbit passes through an equality in no time: write < or >");
  }
  return apply(Op::less, condition.constant(0), apply(Op::abs, condition));
}

std::map<int, Term> read_resets(const TomlNode& table, Scope& scope, const Equations& equations) {
  if (equations.kind == Kind::map)
    table.fail("a map's events can only stop it: write a reset into its equations, with if");
  if (equations.kind == Kind::matrix) table.fail("a reset would take Y off its group: write the model as a flow");
  std::map<int, Term> resets;
  for (const Entry& entry : scope.expand(&table)) {
    if (!resets.emplace(variable_named(entry, equations), scope.lower_real(*entry.value, entry.bindings)).second)
      entry.key->fail("'{}' is set twice", entry.name());
  }
  return resets;
}

}  // namespace

void read_events(const TomlNode& file, Scope& scope, Equations& equations) {
  const TomlNode* table = file.find("events");
  if (table == nullptr) return;
  for (const TomlNode& node : table->entries()) {
    if (node.type != TomlNode::Type::table)
      node.key.origin.fail("each event needs a table of its own, as in [events.bounce]");
    const Syntax name = parse_expression(node.key);
    if (name.kind != Syntax::Kind::name) name.fail("an event needs a plain name");
    node.allow_only({"when", "set", "stop"});
    const TomlNode& when = node.require("when", "it gives the condition, as in \"h < 0\"");
    Event event{name.text, read_condition(when, scope, equations.kind), {}, false, when.value.origin};
    if (const TomlNode* resets = node.find("set")) event.resets = read_resets(*resets, scope, equations);
    if (const TomlNode* stop = node.find("stop")) event.stops = stop->boolean();
    if (equations.kind == Kind::map && !event.stops)
      node.key.origin.fail("a map's events can only stop it: add stop = true");
    equations.events.push_back(std::move(event));
  }
}

}  // namespace skewflow
