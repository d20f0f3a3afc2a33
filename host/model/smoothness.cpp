#include "host/model/smoothness.hpp"

#include <algorithm>

#include "host/model/derivatives.hpp"

namespace skewflow {
namespace {

bool is_exponential(Term term) { return has_trait(term.node().op, trait::exponential); }
bool saturates(Term term) { return has_trait(term.node().op, trait::exponential | trait::sigmoid); }

/// Beyond this argument a sigmoid or a bell has all but levelled off.
constexpr double pulse_width = 4;

/// A function of the argument u changes much while u changes by `width`.
struct Pulse {
  Term argument;
  Term width;
};

std::optional<Pulse> pulse_in(Term term, bool differentiated) {
  using enum Op;
  const Op op = term.node().op;
  if (is_leaf(op)) return std::nullopt;
  const Term u = term.argument(op == divide ? 1 : 0);
  if (!u.depends_on(uses::varying)) return std::nullopt;
  const auto inside = [&](auto test) { return std::ranges::any_of(reachable({u}), test); };
  // What the past has resolved bounds the step already.
  if (u.depends_on(uses::held)) return std::nullopt;
  if (u.depends_on(uses::state)) {
    // Step control sees a sigmoid of the state coming, and bounding them all would slow every model down. Its
    // derivative is a pulse, though.
    const auto is_square = [](Term part) { return part.node().op == square && part.depends_on(uses::state); };
    if (op == square && u.node().op == tanh) return pulse_in(u, true);
    const bool is_bell = op == cosh || (op == exp && inside(is_square));
    if (!is_bell && !(differentiated && saturates(term))) return std::nullopt;
  }
  if (saturates(term)) return Pulse{u, pulse_width + apply(abs, u)};
  if (op == pow) return Pulse{u, (1 + apply(abs, u)) * apply(rsqrt, 1 + apply(abs, term.argument(1)))};
  if ((op == divide || op == rsqrt) && !inside(saturates)) return Pulse{u, apply(abs, u)};
  return std::nullopt;
}

}  // namespace

bool defies_series(const Terms& slope) {
  const Terms nodes = reachable(slope);
  const Overflows overflows(nodes);
  return std::ranges::any_of(nodes, [&](Term term) {
    const Op op = term.node().op;
    if (is_leaf(op)) return false;
    if (op == Op::divide) return overflows.is_absorbed(term, 1);
    if (has_trait(op, trait::branch_point)) return term.argument(0).depends_on(uses::varying);
    return has_trait(op, trait::kink | trait::jump) && term.depends_on(uses::varying);
  });
}

Terms pulse_rates(const Terms& slope, bool differentiated) {
  Terms arguments;
  Terms widths;
  for (const Term term : reachable(slope, [](Term term) { return term.node().op == Op::near_zero; })) {
    const std::optional<Pulse> pulse = pulse_in(term, differentiated);
    if (!pulse) continue;
    arguments.push_back(pulse->argument);
    widths.push_back(pulse->width);
  }
  const Terms first = time_derivatives(arguments, slope);
  const Terms second = time_derivatives(first, slope);
  Terms rates;
  for (std::size_t k = 0; k < arguments.size(); ++k)
    rates.push_back(2 * apply(Op::abs, first[k]) / widths[k] + apply(Op::sqrt, apply(Op::abs, second[k]) / widths[k]));
  return rates;
}

Overflows::Overflows(const Terms& nodes) {
  for (const Term term : nodes) {
    const Node node = term.node();
    if (is_leaf(node.op) || !term.depends_on(uses::varying)) continue;
    bool overflows = is_exponential(term) || (node.op == Op::pow && term.argument(1).depends_on(uses::varying));
    if (has_trait(node.op, trait::passes_overflow))
      overflows = std::ranges::any_of(node.operands(), [&](int id) { return ids_.contains(id); });
    if (has_trait(node.op, trait::passes_first_overflow)) overflows = overflows || may_overflow(term.argument(0));
    if (overflows) ids_.insert(term.id);
  }
}

bool Overflows::is_absorbed(Term f, int i) const {
  const Op op = f.node().op;
  if (op == Op::absorbing_product) return true;
  return may_overflow(f.argument(i)) && (op == Op::divide ? i == 1 : has_trait(op, trait::absorbs_overflow));
}

}  // namespace skewflow
