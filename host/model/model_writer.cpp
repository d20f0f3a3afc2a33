#include "host/model/model_writer.hpp"

#include <fmt/format.h>

#include <fmt/ranges.h>
#include <algorithm>

#include "kernels/lane/lane.hpp"
#include "skewflow/error.hpp"

namespace skewflow {
namespace {

enum Binding { comparison, sum, quotient, power, atom };

std::string toml_line(const std::string& key, const std::string& value) {
  const bool bare = std::ranges::all_of(key, [](unsigned char c) { return std::isalnum(c) != 0 || c == '_'; });
  return fmt::format("{} = {}\n", bare ? key : toml_string(key), value);
}

}  // namespace

ModelWriter::ModelWriter(const Equations& equations) : equations_(equations), invariants_(equations.invariants) {
  for (const Input& input : equations.inputs) taken_.insert(input.name);
}

std::string ModelWriter::unused(std::string name) {
  while (!taken_.insert(name).second) name += "_new";
  return name;
}

Term ModelWriter::add_parameter(const std::string& name, double value) {
  added_.emplace_back(unused(name), value);
  return equations_.graph->leaf(Op::parameter, equations_.parameters + static_cast<int>(added_.size()) - 1);
}

void ModelWriter::name_term(Term term, const std::string& name) {
  if (!is_leaf(term.node().op) && !names_.contains(term.id)) names_[term.id] = unused(name);
}

Term ModelWriter::define(Term term, const std::string& name, bool multiply_out) {
  const std::optional<Polynomial> polynomial = !multiply_out || is_leaf(term.node().op) ? std::nullopt : expanded(term);
  if (!polynomial) {
    name_term(term, name);
    return term;
  }
  if (polynomial->terms.empty()) return term.constant(0);
  polynomials_.emplace_back(unused(name), *polynomial);
  return term.graph->leaf(Op::definition, static_cast<int>(polynomials_.size()) - 1);
}

std::string ModelWriter::spell(const Polynomial& polynomial) const {
  std::string text;
  for (const auto& [monomial, coefficient] : polynomial.terms) {
    std::string factors = as_fraction(std::abs(coefficient));
    for (const bool above : {true, false}) {
      for (const auto& [id, exponent] : monomial) {
        if ((exponent > 0) != above) continue;
        const Spelling& base = spellings_.at(id);
        if (above && factors == "1") {
          factors.clear();
        } else {
          factors += above ? '*' : '/';
        }
        factors += base.binding == atom ? base.text : "(" + base.text + ")";
        if (std::abs(exponent) > 1) factors += fmt::format("^{}", std::abs(exponent));
      }
    }
    text += (text.empty() ? coefficient < 0 ? "-" : "" : coefficient < 0 ? " - " : " + ") + factors;
  }
  return text;
}

ModelWriter::Spelling ModelWriter::spell(Term term) const {
  const Node node = term.node();
  int depth = 0;
  const auto operand = [&](int i, int binding) {
    const Spelling& part = spellings_.at(node.arguments[i]);
    depth = std::max(depth, part.depth + 1);
    return part.binding >= binding ? part.text : "(" + part.text + ")";
  };
  const auto call = [&](std::string_view name) {
    std::vector<std::string> arguments(operation(node.op).arity);
    for (int i = 0; i < std::ssize(arguments); ++i) arguments[i] = operand(i, comparison);
    return fmt::format("{}({})", name, fmt::join(arguments, ", "));
  };
  const auto spelled = [&](std::string text, int binding) { return Spelling{std::move(text), binding, depth}; };
  switch (node.op) {
    case Op::constant:
      return spelled(fmt::format("{}", node.value), node.value < 0 ? sum : atom);
    case Op::time:
      return spelled("t", atom);
    case Op::parameter:
      return spelled(node.index < equations_.parameters ? equations_.inputs[node.index].name
                                                        : added_[node.index - equations_.parameters].first,
                     atom);
    case Op::definition:
      return spelled(polynomials_[node.index].first, atom);
    case Op::given:
    case Op::state:
      return spelled(equations_.inputs[node.index + (node.op == Op::state ? equations_.parameters : 0)].name, atom);
    case Op::given_or:
      return spellings_.at(node.arguments[0]);
    case Op::add:
    case Op::subtract:
      return spelled(fmt::format("{} {} {}", operand(0, sum), operation(node.op).name, operand(1, quotient)), sum);
    case Op::multiply:
    case Op::divide:
      return spelled(fmt::format("{}{}{}", operand(0, quotient), operation(node.op).name, operand(1, power)), quotient);
    case Op::absorbing_product:
      return spelled(fmt::format("{}*{}", operand(0, quotient), operand(1, power)), quotient);
    case Op::near_zero:
      return spelled(fmt::format("if(abs({}) < {}, {}, {})", operand(0, comparison), kernels::series_radius,
                                 operand(1, comparison), operand(2, comparison)),
                     atom);
    case Op::negate:
      return spelled("-" + operand(0, quotient), sum);
    case Op::square:
      return spelled(operand(0, atom) + "^2", power);
    case Op::pow:
      return spelled(operand(0, atom) + "^" + operand(1, atom), power);
    case Op::rsqrt:
      return spelled("1/" + call("sqrt"), quotient);
    case Op::less:
    case Op::equal:
      return spelled(operand(0, sum) + (node.op == Op::less ? " < " : " == ") + operand(1, sum), comparison);
    case Op::minimum:
    case Op::maximum:
      return spelled(call(operation(node.op).name.substr(0, 3)), atom);
    default:
      return spelled(call(node.op == Op::choose ? "if" : operation(node.op).name), atom);
  }
}

std::string ModelWriter::write_flow(const Terms& slope, const std::string& description) {
  Terms roots = slope;
  for (const Input& input : equations_.inputs) roots.push_back(input.resolved);
  for (const NamedTerm& invariant : invariants_) roots.push_back(invariant.term);
  std::map<int, int> readers;
  for (const auto& [name, polynomial] : polynomials_) {
    for (const auto& [monomial, coefficient] : polynomial.terms) {
      for (const auto& [id, exponent] : monomial) {
        if (readers[id]++ == 0) roots.push_back({equations_.graph.get(), id});
      }
    }
  }
  const Terms all = reachable(roots);
  for (const Term term : all) {
    const Node node = term.node();
    for (const int id : node.operands()) ++readers[id];
  }

  std::string definitions;
  int shared = 0;
  for (const Term term : all) {
    Spelling& spelling = spellings_[term.id] = spell(term);
    const bool worth_a_name =
        spelling.depth > 0 && (spelling.text.size() > (readers[term.id] > 1 ? 12 : 90) || spelling.depth > 20);
    if (worth_a_name && !names_.contains(term.id)) name_term(term, fmt::format("w{}", ++shared));
    if (!names_.contains(term.id)) continue;
    definitions += toml_line(names_[term.id], toml_string(spelling.text));
    spelling = {names_[term.id], atom, 0};
  }

  for (const auto& [name, polynomial] : polynomials_) definitions += toml_line(name, toml_string(spell(polynomial)));

  const auto expression = [&](Term term) { return toml_string(spellings_.at(term.id).text); };
  std::string parameters;
  std::string state;
  std::string equations;
  std::string invariants;
  for (const auto& [name, value] : added_) parameters += toml_line(name, fmt::format("{}", value));
  for (int k = 0; k < std::ssize(equations_.inputs); ++k) {
    const Input& input = equations_.inputs[k];
    (k < equations_.parameters ? parameters : state) += toml_line(
        input.name, input.constant ? fmt::format("{}", *input.constant) : expression(input.resolved.argument(1)));
    if (k >= equations_.parameters) equations += toml_line(input.name, expression(slope[k - equations_.parameters]));
  }
  for (const NamedTerm& invariant : invariants_) invariants += toml_line(invariant.name, expression(invariant.term));

  std::string text = toml_line("description", toml_string(description)) + toml_line("kind", "\"flow\"");
  for (const auto& [table, lines] : {std::pair{"parameters", &parameters},
                                     {"state", &state},
                                     {"equations", &equations},
                                     {"invariants", &invariants},
                                     {"define", &definitions}}) {
    if (!lines->empty()) text += fmt::format("\n[{}]\n{}", table, *lines);
  }
  if (text.size() > max_toml_bytes)
    throw InputError("the model would be larger than the limit for a model file: ask for fewer terms");
  return text;
}

}  // namespace skewflow
