#include "host/model/graph.hpp"

#include <algorithm>
#include <bit>
#include <cmath>
#include <utility>

#include "host/base/errors.hpp"
#include "host/model/lookup_table.hpp"

namespace skewflow {
namespace {

std::uint32_t hash_of(const Node& node) {
  auto hash = std::bit_cast<std::uint64_t>(node.value) + static_cast<std::uint64_t>(node.op);
  for (const int part : {node.arguments[0], node.arguments[1], node.arguments[2], node.index})
    hash = (std::rotr(hash, 32) ^ static_cast<std::uint32_t>(part)) * 0x9e3779b97f4a7c15ULL;
  return static_cast<std::uint32_t>(hash >> 32U);
}

double value_of(Op op, const LookupTables& tables, double a, double b, double c) {
  return op == Op::table_value ? tables.at(static_cast<std::size_t>(b))->value(a, static_cast<int>(c))
                               : operation(op).value(a, b, c);
}

bool is_op(Term a, Op op) { return a.node().op == op; }
bool is_negative(Term a) { return is_op(a, Op::negate) || a.value().value_or(0) < 0; }

std::optional<Term> simplify_sum(Op op, Term a, Term b) {
  const bool adding = op == Op::add;
  if (b.is(0)) return a;
  if (a.is(0)) return adding ? b : -b;
  if (is_negative(b)) return adding ? a - -b : a + -b;
  if (is_negative(a)) return adding ? b - -a : -(-a + b);
  if (a == b) return adding ? 2 * a : a.constant(0);
  // One order for a - b and b - a.
  if (a.id > b.id) return adding ? b + a : -(b - a);
  return std::nullopt;
}

std::optional<Term> simplify_product(Term a, Term b) {
  if (a.is(0) || b.is(1)) return a;
  if (b.is(0) || a.is(1)) return b;
  if (is_negative(a)) return -(-a * b);
  if (is_negative(b)) return -(a * -b);
  if (a == b) return apply(Op::square, a);
  if (a.id > b.id) return b * a;
  return std::nullopt;
}

std::optional<Term> simplify_quotient(Term a, Term b) {
  if (a.is(0) || b.is(1)) return a;
  if (is_negative(a)) return -(-a / b);
  if (is_negative(b)) return -(a / -b);
  if (is_op(b, Op::sqrt)) return a * apply(Op::rsqrt, b.argument(0));
  int exponent = 0;
  if (b.value() && std::frexp(*b.value(), &exponent) == 0.5) return (1 / *b.value()) * a;
  return std::nullopt;
}

Term whole_power(Term base, int exponent) {
  if (exponent == 0) return base.constant(1);
  const Term even = apply(Op::square, whole_power(base, exponent / 2));
  return exponent % 2 == 1 ? even * base : even;
}

/// Whole and half powers become products and roots, which are many times cheaper than pow.
std::optional<Term> simplify_power(Term base, Term exponent) {
  const double twice = 2 * exponent.value().value_or(0.25);
  if (twice != std::floor(twice) || std::abs(twice) > 128) return std::nullopt;
  const int halves = static_cast<int>(std::abs(twice));
  if (halves % 2 == 0) return twice < 0 ? 1 / whole_power(base, halves / 2) : whole_power(base, halves / 2);
  if (twice < 0) return whole_power(apply(Op::rsqrt, base), halves);
  return whole_power(base, halves / 2) * apply(Op::sqrt, base);
}

std::optional<Term> simplify(Op op, Term a, Term b, Term c) {
  switch (op) {
    case Op::add:
    case Op::subtract:
      return simplify_sum(op, a, b);
    case Op::multiply:
      return simplify_product(a, b);
    case Op::divide:
      return simplify_quotient(a, b);
    case Op::pow:
      return simplify_power(a, b);
    case Op::negate:
      return is_op(a, Op::negate) ? std::optional(a.argument(0)) : std::nullopt;
    case Op::square:
    case Op::abs:
    case Op::cos:
      return is_op(a, Op::negate) ? std::optional(apply(op, -a)) : std::nullopt;
    case Op::sin:
      return is_op(a, Op::negate) ? std::optional(-apply(op, -a)) : std::nullopt;
    case Op::absorbing_product:
      return a.value() || b.value() ? std::optional(a * b) : std::nullopt;
    case Op::near_zero:
      return b == c ? std::optional(b) : std::nullopt;
    case Op::choose:
      if (a.value()) return a.is(0) ? c : b;
      return b == c ? std::optional(b) : std::nullopt;
    default:
      return std::nullopt;
  }
}

}  // namespace

Term Term::constant(double value) const { return graph->constant(value); }
std::optional<double> Term::value() const {
  return (*graph)[id].op == Op::constant ? std::optional((*graph)[id].value) : std::nullopt;
}

std::size_t Graph::slot_of(const Node& node, std::uint32_t hash) const {
  for (std::size_t slot = hash;; ++slot) {
    const Slot& entry = slots_[slot &= slots_.size() - 1];
    if (entry.id < 0 || (entry.hash == hash && nodes_[entry.id] == node)) return slot;
  }
}

Term Graph::constant(double value) {
  // Every real value has a zero as its imaginary part.
  if (value == 0 && zero_ < 0) zero_ = intern({}).id;
  return value == 0 ? Term{this, zero_} : intern({.value = value});
}

Term Graph::leaf(Op op, int index) { return intern({.op = op, .index = index, .uses = operation(op).uses}); }

Term Graph::intern(Node node) {
  const std::uint32_t hash = hash_of(node);
  Slot& slot = slots_[slot_of(node, hash)];
  if (slot.id >= 0) return {this, slot.id};
  if (nodes_.size() == max_nodes)
    throw bad_input("the model and its derivatives have more than the limit of {} terms", max_nodes);
  slot = {hash, size()};
  nodes_.push_back(node);
  if (2 * nodes_.size() > slots_.size()) {
    for (const Slot& old : std::exchange(slots_, std::vector<Slot>(2 * slots_.size()))) {
      if (old.id >= 0) slots_[slot_of(nodes_[old.id], old.hash)] = old;
    }
  }
  return {this, size() - 1};
}

Term apply(Op op, Term a, Term b, Term c) {
  const std::array arguments{a, b, c};
  Node node{.op = op, .uses = operation(op).uses};
  std::array<double, 3> values{};
  for (int i = 0; i < operation(op).arity; ++i) {
    node.arguments[i] = arguments[i].id;
    node.uses |= arguments[i].node().uses;
    values[i] = arguments[i].node().value;
  }
  if (node.uses == 0) return a.constant(value_of(op, a.graph->tables, values[0], values[1], values[2]));
  if (const auto simpler = simplify(op, a, b, c)) return *simpler;
  return a.graph->intern(node);
}

const LookupTable& table_of(Term term) {
  return *term.graph->tables.at(static_cast<std::size_t>(term.argument(1).value().value_or(-1)));
}

Terms leaves(Graph& graph, Op op, int count) {
  Terms terms(count);
  for (int i = 0; i < count; ++i) terms[i] = graph.leaf(op, i);
  return terms;
}

Terms reachable(const Terms& roots, const std::function<bool(Term)>& stop) {
  Terms found;
  TermMap<bool> seen;
  const auto visit = [&](Term term) {
    if (!std::exchange(seen[term.id], true)) found.push_back(term);
  };
  std::ranges::for_each(roots, visit);
  // Depth first, so that neighbours in the graph are visited together.
  Terms open(found.rbegin(), found.rend());
  while (!open.empty()) {
    const Term term = open.back();
    open.pop_back();
    if (stop && stop(term)) continue;
    const std::size_t known = found.size();
    const Node node = term.node();
    for (const int id : node.operands()) visit({term.graph, id});
    open.insert(open.end(), found.begin() + static_cast<std::ptrdiff_t>(known), found.end());
  }
  constexpr std::size_t steps_of_sorting = 32;  // For each term, against one for each node of the graph.
  if (found.empty() || steps_of_sorting * found.size() < static_cast<std::size_t>(found[0].graph->size())) {
    std::ranges::sort(found, {}, &Term::id);
    return found;
  }
  auto next = found.begin();
  for (int id = 0; next != found.end(); ++id) {
    if (seen.at(id)) next++->id = id;
  }
  return found;
}

Terms rewrite(const Terms& roots, const std::function<Term(Term, Term)>& replace) {
  TermMap<Term> rebuilt;
  for (const Term term : reachable(roots)) {
    const Node node = term.node();
    std::array<Term, 3> arguments;
    std::ranges::transform(node.operands(), arguments.begin(), [&](int id) { return rebuilt.at(id); });
    const bool is_same = std::ranges::all_of(node.operands(), [&](int id) {
      return rebuilt.at(id) == Term{term.graph, id};
    });
    rebuilt[term.id] = replace(term, is_same ? term : apply(node.op, arguments[0], arguments[1], arguments[2]));
  }
  Terms results;
  for (const Term root : roots) results.push_back(rebuilt.at(root.id));
  return results;
}

Terms replaced(const Terms& roots, Term from, Term to) {
  return rewrite(roots, [&](Term old, Term rebuilt) { return old == from ? to : rebuilt; });
}

bool depend_on(const Terms& roots, unsigned kinds) {
  return std::ranges::any_of(roots, [&](Term root) { return root.depends_on(kinds); });
}

Tape::Tape(const Terms& roots) {
  if (!roots.empty()) tables_ = roots[0].graph->tables;
  TermMap<int> places;
  for (const Term term : reachable(roots)) {
    places[term.id] = static_cast<int>(nodes_.size());
    Node& node = nodes_.emplace_back(term.node());
    for (int i = 0; i < 3; ++i)
      node.arguments.at(i) = i < operation(node.op).arity ? places.at(node.arguments.at(i)) : 0;
  }
  for (const Term root : roots) roots_.push_back(places.at(root.id));
}

std::vector<double> Tape::evaluate(const std::function<double(const Node&)>& leaf) const {
  std::vector<double> values(nodes_.size());
  for (std::size_t k = 0; k < nodes_.size(); ++k) {
    const Node& node = nodes_[k];
    const auto& [a, b, c] = node.arguments;
    values[k] = node.op == Op::constant ? node.value
                : is_leaf(node.op)      ? leaf(node)
                                        : value_of(node.op, tables_, values[a], values[b], values[c]);
  }
  std::vector<double> results(roots_.size());
  std::ranges::transform(roots_, results.begin(), [&](int root) { return values[root]; });
  return results;
}

}  // namespace skewflow
