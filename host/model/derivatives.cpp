#include "host/model/derivatives.hpp"

#include <map>
#include <ranges>
#include <unordered_map>
#include <unordered_set>

#include "host/model/smoothness.hpp"

namespace skewflow {
namespace {

bool ignores_state(Term term) { return !term.depends_on(uses::state); }

/// A term as a factor that is fixed for a member, times the rest.
std::pair<Term, Term> factored(Term term) {
  const auto fixed = [](Term part) { return !part.depends_on(uses::varying); };
  if (fixed(term)) return {term, term.constant(1)};
  if (term.node().op == Op::negate) {
    const auto [factor, rest] = factored(term.argument(0));
    return {-factor, rest};
  }
  if (term.node().op == Op::multiply) {
    if (fixed(term.argument(0))) return {term.argument(0), term.argument(1)};
    if (fixed(term.argument(1))) return {term.argument(1), term.argument(0)};
  }
  return {term.constant(1), term};
}

/// a b, with the fixed factors that the chain rule piles up merged into one.
Term scaled(Term a, Term b) {
  const auto [a_factor, a_rest] = factored(a);
  const auto [b_factor, b_rest] = factored(b);
  if (a_factor.is(1) || b_factor.is(1)) return a * b;
  if (a_rest.is(1) || b_rest.is(1)) return (a_factor * b_factor) * (a_rest * b_rest);
  return ((a_factor * b_factor) * a_rest) * b_rest;
}

/// f = condition ? yes : no. Derivatives choose likewise, since the branch not taken may be NaN.
struct Branches {
  Term condition;
  Term yes;
  Term no;
  Op op = Op::choose;
};

std::optional<Branches> branches(Term f) {
  switch (f.node().op) {
    case Op::choose:
      return Branches{f.argument(0), f.argument(1), f.argument(2)};
    case Op::near_zero:
      return Branches{f.argument(0), f.argument(1), f.argument(2), Op::near_zero};
    case Op::minimum:
      return Branches{apply(Op::less, f.argument(0), f.argument(1)), f.argument(0), f.argument(1)};
    case Op::maximum:
      return Branches{apply(Op::less, f.argument(1), f.argument(0)), f.argument(0), f.argument(1)};
    default:
      return std::nullopt;
  }
}

void accumulate(std::map<int, Term>& sums, int key, Term term) {
  const auto [entry, added] = sums.try_emplace(key, term);
  if (!added) entry->second = entry->second + term;
}

/// One reverse sweep, in which a choice counts as a leaf whose gradient is already known.
SparseGradient sweep(Term root, const std::unordered_map<int, SparseGradient>& of_choices) {
  const Terms nodes = reachable({root}, [&](Term term) { return ignores_state(term) || of_choices.contains(term.id); });
  std::map<int, Term> adjoints{{root.id, root.constant(1)}};
  SparseGradient result;
  const Overflows overflows(nodes);
  std::unordered_set<int> damped;  // The terms that may overflow while their adjoints vanish.
  for (auto term = nodes.rbegin(); term != nodes.rend(); ++term) {
    if (ignores_state(*term) || !adjoints.contains(term->id)) continue;
    const Term adjoint = adjoints.at(term->id);
    const Node node = term->node();
    if (node.op == Op::state) {
      accumulate(result, node.index, adjoint);
    } else if (of_choices.contains(term->id)) {
      for (const auto& [variable, derivative] : of_choices.at(term->id))
        accumulate(result, variable, adjoint * derivative);
    } else {
      for (int i = 0; i < operation(node.op).arity; ++i) {
        if (ignores_state(term->argument(i))) continue;
        if (overflows.is_absorbed(*term, i) || (damped.contains(term->id) && overflows.may_overflow(term->argument(i))))
          damped.insert(node.arguments[i]);
        // A Hamiltonian's gradient is a slope, in which abs would count as a switch.
        const Term partial = node.op == Op::tanh ? apply(Op::square, 1 / apply(Op::cosh, term->argument(0)))
                                                 : partial_derivative(*term, i);
        accumulate(
            adjoints, node.arguments[i],
            damped.contains(term->id) ? apply(Op::absorbing_product, adjoint, partial) : scaled(adjoint, partial));
      }
    }
  }
  return result;
}

}  // namespace

Term partial_derivative(Term f, int i) { return operation(f.node().op).derivative(f, i); }

Terms derivatives_along(const Terms& roots, unsigned kinds, const std::function<Term(const Node&)>& of_leaf) {
  TermMap<Term> derivative;
  const auto is_fixed = [&](Term term) { return !term.depends_on(kinds); };
  const Terms nodes = reachable(roots, is_fixed);
  const Overflows overflows(nodes);
  for (const Term f : nodes) {
    const Node node = f.node();
    Term sum = f.constant(0);
    if (is_fixed(f)) {
      // Stays zero.
    } else if (is_leaf(node.op)) {
      sum = of_leaf(node);
    } else if (const auto choice = branches(f)) {
      sum = apply(choice->op, choice->condition, derivative.at(choice->yes.id), derivative.at(choice->no.id));
    } else {
      for (int i = 0; i < operation(node.op).arity; ++i) {
        const Term inner = derivative.at(node.arguments[i]);
        if (inner.is(0)) continue;
        const Term outer = partial_derivative(f, i);
        sum = sum + (overflows.is_absorbed(f, i) ? apply(Op::absorbing_product, outer, inner) : scaled(outer, inner));
      }
    }
    derivative[f.id] = sum;
  }
  Terms results;
  for (const Term root : roots) results.push_back(derivative.at(root.id));
  return results;
}

Terms directional_derivatives(const Terms& roots, const Terms& direction) {
  return derivatives_along(roots, uses::state, [&](const Node& leaf) { return direction.at(leaf.index); });
}

Terms time_derivatives(const Terms& roots, const Terms& slope, std::optional<Term> pace) {
  return derivatives_along(roots, uses::state | uses::time, [&](const Node& leaf) {
    if (leaf.op == Op::noise) return roots[0].constant(0);
    return leaf.op == Op::time ? pace.value_or(roots[0].constant(1)) : slope.at(leaf.index);
  });
}

std::vector<Terms> time_jets(const Terms& roots, const Terms& slope, int most, std::size_t most_terms) {
  std::vector<Terms> jets{roots};
  while (std::ssize(jets) <= most && (jets.size() == 1 || reachable(jets.back()).size() < most_terms))
    jets.push_back(time_derivatives(jets.back(), slope));
  return jets;
}

Terms partial_derivatives(const Terms& roots, int dimension, int variable) {
  Terms direction(dimension, roots[0].constant(0));
  direction[variable] = roots[0].constant(1);
  return directional_derivatives(roots, direction);
}

Term divergence(const Terms& slope) {
  const auto n = static_cast<int>(slope.size());
  Term sum = slope[0].constant(0);
  for (int i = 0; i < n; ++i) sum = sum + partial_derivatives({slope[i]}, n, i)[0];
  return sum;
}

SparseGradient sparse_gradient(Term root) {
  const Term zero = root.constant(0);
  std::unordered_map<int, SparseGradient> of_choices;
  for (const Term f : reachable({root}, ignores_state)) {
    const auto choice = ignores_state(f) ? std::nullopt : branches(f);
    if (!choice) continue;
    SparseGradient yes = sweep(choice->yes, of_choices);
    SparseGradient no = sweep(choice->no, of_choices);
    for (const auto& entry : no) yes.try_emplace(entry.first, zero);
    for (auto& [variable, derivative] : yes)
      derivative = apply(choice->op, choice->condition, derivative, no.try_emplace(variable, zero).first->second);
    of_choices[f.id] = std::move(yes);
  }
  return sweep(root, of_choices);
}

std::vector<SparseGradient> sparse_derivatives(const Terms& roots, unsigned kinds,
                                               const std::function<int(const Node&)>& number_of) {
  std::unordered_map<int, SparseGradient> known;
  for (const Term f : reachable(roots, [&](Term term) { return !term.depends_on(kinds); })) {
    if (!f.depends_on(kinds)) continue;
    const Node node = f.node();
    SparseGradient sums;
    if (is_leaf(node.op) && number_of(node) >= 0) sums.emplace(number_of(node), f.constant(1));
    if (const auto choice = branches(f)) {
      for (const bool yes : {true, false}) {
        for (const auto& [number, inner] : known[(yes ? choice->yes : choice->no).id])
          accumulate(sums, number,
                     apply(choice->op, choice->condition, yes ? inner : f.constant(0), yes ? f.constant(0) : inner));
      }
    } else {
      for (int i = 0; i < operation(node.op).arity; ++i) {
        for (const auto& [number, inner] : known[node.arguments[i]])
          accumulate(sums, number, scaled(partial_derivative(f, i), inner));
      }
    }
    std::erase_if(sums, [](const auto& entry) { return entry.second.is(0); });
    known[f.id] = std::move(sums);
  }
  std::vector<SparseGradient> results;
  for (const Term root : roots) results.push_back(known[root.id]);
  return results;
}

Terms gradient(Term root, int dimension) {
  Terms result(dimension, root.constant(0));
  for (const auto& [variable, derivative] : sparse_gradient(root)) result.at(variable) = derivative;
  return result;
}

}  // namespace skewflow
