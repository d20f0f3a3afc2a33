#include <algorithm>

#include "host/base/text.hpp"
#include "host/model/kinds.hpp"

namespace skewflow {
namespace {

Term read_condition(const TomlNode& node, Scope& scope, const Bindings& bindings, Kind kind) {
  const Term condition = scope.lower_observable(parse_expression(node.expression()), bindings);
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

std::map<int, Term> read_resets(const TomlNode& table, Scope& scope, const Bindings& bindings,
                                const Equations& equations) {
  if (equations.kind == Kind::map)
    table.fail("a map's events can only stop it: write a reset into its equations, with if");
  if (equations.kind == Kind::matrix) table.fail("a reset would take Y off its group: write the model as a flow");
  std::map<int, Term> resets;
  std::map<int, std::size_t> ranges;
  for (const Entry& entry : scope.expand(&table, bindings)) {
    // An entry with fewer ranges overrides one with more, also where its index has wrapped around.
    const int variable = variable_named(entry, equations, scope.wrapped_name(entry));
    const auto [known, is_new] = ranges.try_emplace(variable, entry.bindings.size());
    if (!is_new && known->second == entry.bindings.size())
      entry.key->fail("'{}' is set twice", equations.variable(variable));
    if (known->second < entry.bindings.size()) continue;
    known->second = entry.bindings.size();
    resets[variable] = scope.lower_observable(*entry.value, entry.bindings);
  }
  return resets;
}

/// The members that an event's key stands for: one, unless it has ranges.
std::vector<Entry> members_of(const TomlNode& node, Scope& scope) {
  TomlNode table;
  table.children.push_back({TomlNode::Type::string, node.key, {"0", node.key.origin}, {}});
  return scope.expand(&table);
}

Event read_event(const TomlNode& node, const Entry& member, Scope& scope, const Equations& equations) {
  const TomlNode& when = node.require("when", "it gives the condition, as in \"h < 0\"");
  Event event{
      member.name(), read_condition(when, scope, member.bindings, equations.kind), {}, false, when.value.origin};
  if (const TomlNode* resets = node.find("set")) event.resets = read_resets(*resets, scope, member.bindings, equations);
  if (const TomlNode* stop = node.find("stop")) event.stops = stop->boolean();
  if (equations.kind == Kind::map && !event.stops)
    node.key.origin.fail("a map's events can only stop it: add stop = true");
  return event;
}

}  // namespace

void read_events(const TomlNode& file, Scope& scope, Equations& equations) {
  const TomlNode* table = file.find("events");
  if (table == nullptr) return;
  std::set<std::string> names;
  for (const TomlNode& node : table->entries()) {
    if (node.type != TomlNode::Type::table)
      node.key.origin.fail("each event needs a table of its own, as in [events.bounce]");
    node.allow_only({"when", "set", "stop"});
    for (const Entry& member : members_of(node, scope)) {
      if (!names.insert(member.name()).second)
        node.key.origin.fail(fmt::format("'{}' is already an event", member.name()));
      equations.events.push_back(read_event(node, member, scope, equations));
    }
  }
}

}  // namespace skewflow
