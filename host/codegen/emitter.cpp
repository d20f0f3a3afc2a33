#include "host/codegen/emitter.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <set>

#include "host/base/errors.hpp"

namespace skewflow {
namespace {

bool is_circular(Term term) { return term.node().op == Op::sin || term.node().op == Op::cos; }
/// Straight code is faster, but takes about a second to compile for every thousand operations in a system.
constexpr std::size_t longest_straight = 500;

}  // namespace

std::optional<ArrayEntry> Emitter::cell(Term term) {
  const Node node = term.node();
  if (const auto found = shared_.find(term.id); found != shared_.end()) return ArrayEntry{"l", found->second};
  if (is_constant(term)) {
    const auto [slot, added] = slots_.try_emplace(term.id, constant_count());
    if (added) constants_.push_back(term);
    return ArrayEntry{"c", slot->second};
  }
  if (!is_leaf(node.op) || node.op == Op::time || node.op == Op::constant) return std::nullopt;
  return ArrayEntry{std::string(operation(node.op).name), node.index};
}

std::string Emitter::operand(Term term, bool wide) {
  const char* type = wide ? "Time" : "Lane";
  if (const std::optional<double> value = term.value()) {
    if (!wide) check_range(*value);
    return fmt::format("{}({})", type, literal(*value));
  }
  if (const std::optional<ArrayEntry> found = cell(term); found && !copied_.contains(term.id))
    return wide ? fmt::format("widen({})", found->text()) : found->text();
  const std::string name = term.node().op == Op::time ? "t" : fmt::format("v{}", term.id);
  return wide == is_wide(term) ? name : fmt::format("convert<{}>({})", type, name);
}

void Emitter::check_range(double value) const {
  if (single_ && value != 0 && std::isfinite(value) && !std::isnormal(static_cast<float>(value)))
    throw bad_input("the number {} in the model is beyond the range of --precision single", value);
}

std::string Emitter::expression(Term term) {
  if (term.node().op == Op::negate && term.argument(0).node().op == Op::subtract && !is_known(term.argument(0))) {
    // A compiler may not do this, because of the sign of zero.
    const Term difference = term.argument(0);
    return operand(difference.argument(1), is_wide(term)) + " - " + operand(difference.argument(0), is_wide(term));
  }
  const Operation& op = operation(term.node().op);
  std::vector<std::string> operands(op.arity);
  for (int i = 0; i < op.arity; ++i) operands[i] = operand(term.argument(i), is_wide(term));
  return spell_operation(term.node().op, operands);
}

void Emitter::define(Term term, std::map<int, int>& uses_of_angle, Statements& code) {
  std::string value;
  if (is_circular(term) && uses_of_angle[term.argument(0).id] >= 2) {
    // A sine and a cosine of one angle share their argument reduction.
    const Term angle = term.argument(0);
    if (uses_of_angle[angle.id]++ == 2) {
      code.text += fmt::format("    const auto s{} = sincos({});\n", angle.id, operand(angle, is_wide(angle)));
      ++code.operations;
    }
    value = fmt::format("s{}.{}", angle.id, term.node().op == Op::sin ? "sine" : "cosine");
  } else {
    value = expression(term);
  }
  ++code.operations;
  code.text += fmt::format("    const {} v{} = {};\n", is_wide(term) ? "Time" : "Lane", term.id, value);
}

Statements Emitter::statements(const Assignments& list, const Terms& shared, bool reads_once) {
  shared_.clear();
  for (const Term term : shared) shared_.emplace(term.id, static_cast<int>(shared_.size()));
  std::set<int> defined;
  const auto is_ready = [&](Term term) {
    return is_known(term) || is_leaf(term.node().op) || defined.contains(term.id);
  };
  Terms roots;
  std::ranges::transform(list, std::back_inserter(roots), &Assignment::value);
  Terms nodes = reachable(roots, is_ready);
  std::erase_if(nodes, is_ready);
  const std::size_t length = list.size() + nodes.size();
  if (only_loops_ || length > longest_straight) {
    for (const Term term : nodes) {
      for (int i = 0; single_ && !is_wide(term) && i < operation(term.node().op).arity; ++i)
        check_range(term.argument(i).value().value_or(0));
    }
    const auto cell_of = [this](Term term) { return cell(term); };
    if (auto loops = write_loops(list, nodes, cell_of, tables_, only_loops_ ? SIZE_MAX : length / 2)) return *loops;
  }

  std::map<int, int> uses_of_angle;
  for (const Term term : nodes) {
    if (is_circular(term)) ++uses_of_angle[term.argument(0).id];
  }
  std::multimap<int, std::string> unassigned;
  for (const auto& [target, value] : list) unassigned.emplace(value.id, target.text());

  // Terms come when a result needs them, and are stored at once. Compilers keep that order, so few values are alive.
  Statements code{"", static_cast<int>(list.size())};
  const auto assign = [&](Term term) {
    for (auto entry = unassigned.find(term.id); entry != unassigned.end(); entry = unassigned.find(term.id))
      code.text += fmt::format("    {} = {};\n", unassigned.extract(entry).mapped(), operand(term, false));
  };
  for (const Term root : roots) {
    for (const Term term : reachable({root}, is_ready)) {
      if (reads_once && term.node().op == Op::tangent && copied_.insert(term.id).second)
        code.text += fmt::format("    const Lane v{} = {};\n", term.id, cell(term)->text());
      if (!is_ready(term)) define(term, uses_of_angle, code);
      defined.insert(term.id);
      assign(term);
    }
  }
  copied_.clear();
  return code;
}

std::string Emitter::mode_setting() {
  Assignments all;
  for (std::size_t slot = 0; slot < constants_.size(); ++slot) {
    if (constants_[slot].depends_on(uses::mode)) all.push_back({{"c", static_cast<int>(slot)}, constants_[slot]});
  }
  hoisted_ = uses::parameters;
  return statements(all).text;
}

std::string Emitter::preparation(const Terms& parameters, const Assignments& more) {
  const Terms values = rewrite(constants_, [&](Term old, Term rebuilt) {
    if (old.depends_on(uses::mode)) return old.constant(0);
    return old.node().op == Op::parameter ? parameters.at(old.node().index) : rebuilt;
  });
  Assignments all = more;
  for (std::size_t slot = 0; slot < values.size(); ++slot) all.push_back({{"c", static_cast<int>(slot)}, values[slot]});
  hoisted_ = 0;
  return statements(all).text;
}

}  // namespace skewflow
