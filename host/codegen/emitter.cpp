#include "host/codegen/emitter.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <set>

#include "host/base/errors.hpp"

namespace skewflow {
namespace {

bool is_circular(Term term) { return term.node().op == Op::sin || term.node().op == Op::cos; }
bool is_wide(Term term) { return term.depends_on(uses::time) && !term.depends_on(uses::state | uses::tangent); }

}  // namespace

Assignments numbered(std::string_view array, const Terms& terms) {
  Assignments list;
  for (const Term term : terms) list.push_back({fmt::format("{}[{}]", array, list.size()), term});
  return list;
}

std::string literal(double value) {
  if (std::isnan(value)) return "not_a_number<double>()";
  if (std::isinf(value)) return value > 0 ? "infinity<double>()" : "-infinity<double>()";
  const std::string digits = fmt::format("{}", value);
  return digits.find_first_of(".e") == std::string::npos ? digits + ".0" : digits;
}

std::string Emitter::operand(Term term, bool wide) {
  const Node node = term.node();
  if (node.op == Op::constant) {
    if (single_ && !wide && node.value != 0 && std::isfinite(node.value) &&
        !std::isnormal(static_cast<float>(node.value))) {
      throw bad_input("the number {} in the model is beyond the range of --precision single", node.value);
    }
    return fmt::format("{}({})", wide ? "Time" : "Lane", literal(node.value));
  }
  if (shared_.contains(term.id)) return fmt::format("l[{}]", shared_.at(term.id));
  std::string name;
  if (is_constant(term)) {
    const auto [slot, added] = slots_.try_emplace(term.id, constant_count());
    if (added) constants_.push_back(term);
    name = fmt::format("c[{}]", slot->second);
  } else if (node.op == Op::time) {
    name = "t";
  } else if (node.op == Op::tangent) {
    name = fmt::format("v[{}]", node.index);
  } else if (is_leaf(node.op)) {
    name = fmt::format("{}[{}]", node.op == Op::state ? "y" : node.op == Op::mode ? "m" : "given", node.index);
  } else {
    name = fmt::format("v{}", term.id);
  }
  return wide == is_wide(term) ? name : fmt::format("convert<{}>({})", wide ? "Time" : "Lane", name);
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
  if (op.name.size() == 1 && op.arity == 2) return fmt::format("{} {} {}", operands[0], op.name, operands[1]);
  return fmt::format("{}({})", op.name, fmt::join(operands, ", "));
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

Statements Emitter::statements(const Assignments& list, const Terms& shared) {
  shared_.clear();
  for (const Term term : shared) shared_.emplace(term.id, static_cast<int>(shared_.size()));
  std::set<int> defined;
  const auto is_ready = [&](Term term) {
    return is_known(term) || is_leaf(term.node().op) || defined.contains(term.id);
  };
  Terms roots;
  std::ranges::transform(list, std::back_inserter(roots), &Assignment::value);
  std::map<int, int> uses_of_angle;
  for (const Term term : reachable(roots, is_ready)) {
    if (is_circular(term) && !is_ready(term)) ++uses_of_angle[term.argument(0).id];
  }
  std::multimap<int, std::string> unassigned;
  for (const auto& [target, value] : list) unassigned.emplace(value.id, target);

  // Terms come when a result needs them, and are stored at once. Compilers keep that order, so few values are alive.
  Statements code{"", static_cast<int>(list.size())};
  const auto assign = [&](Term term) {
    for (auto entry = unassigned.find(term.id); entry != unassigned.end(); entry = unassigned.find(term.id))
      code.text += fmt::format("    {} = {};\n", unassigned.extract(entry).mapped(), operand(term, false));
  };
  for (const Term root : roots) {
    for (const Term term : reachable({root}, is_ready)) {
      if (!is_ready(term)) define(term, uses_of_angle, code);
      defined.insert(term.id);
      assign(term);
    }
  }
  return code;
}

std::string Emitter::mode_setting() {
  Assignments all;
  for (std::size_t slot = 0; slot < constants_.size(); ++slot) {
    if (constants_[slot].depends_on(uses::mode)) all.push_back({fmt::format("c[{}]", slot), constants_[slot]});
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
  for (std::size_t slot = 0; slot < values.size(); ++slot) all.push_back({fmt::format("c[{}]", slot), values[slot]});
  hoisted_ = 0;
  return statements(all).text;
}

}  // namespace skewflow
