#include "host/model/polynomial.hpp"

#include <fmt/format.h>

#include <cmath>

namespace skewflow {
namespace {

constexpr std::size_t most_terms = 60;
constexpr std::size_t most_terms_on_the_way = 400;

/// Coefficients come from series with a few rounding errors each, so what is left of a cancellation is dropped.
void add(Polynomial& sum, const Polynomial::Monomial& monomial, double coefficient) {
  const double total = sum.terms[monomial] += coefficient;
  if (std::abs(total) <= 1e-12 * std::abs(coefficient)) sum.terms.erase(monomial);
}

Polynomial product(const Polynomial& a, const Polynomial& b) {
  Polynomial result;
  for (const auto& [left, x] : a.terms) {
    for (const auto& [right, y] : b.terms) {
      Polynomial::Monomial monomial = left;
      for (const auto& [atom, power] : right) {
        if ((monomial[atom] += power) == 0) monomial.erase(atom);
      }
      add(result, monomial, x * y);
    }
  }
  return result;
}

Polynomial power_of(Term atom, int power) { return {{{{{atom.id, power}}, 1}}}; }
Polynomial number(double value) { return value == 0 ? Polynomial{} : Polynomial{{{{}, value}}}; }

Polynomial reciprocal(Term term, const Polynomial& expansion) {
  if (expansion.terms.size() != 1) return power_of(term, -1);
  Polynomial::Monomial monomial = expansion.terms.begin()->first;
  for (auto& [atom, power] : monomial) power = -power;
  return {{{monomial, 1 / expansion.terms.begin()->second}}};
}

Polynomial expansion(Term term, const std::unordered_map<int, Polynomial>& known) {
  const Node node = term.node();
  const auto of = [&](int i) -> const Polynomial& { return known.at(node.arguments[i]); };
  switch (node.op) {
    case Op::constant:
      return number(node.value);
    case Op::add:
    case Op::subtract: {
      Polynomial sum = of(0);
      for (const auto& [monomial, coefficient] : of(1).terms)
        add(sum, monomial, node.op == Op::add ? coefficient : -coefficient);
      return sum;
    }
    case Op::multiply:
    case Op::absorbing_product:
      return product(of(0), of(1));
    case Op::divide:
      return product(of(0), reciprocal(term.argument(1), of(1)));
    case Op::negate:
      return product(of(0), number(-1));
    case Op::square:
      return product(of(0), of(0));
    case Op::rsqrt:
      return power_of(apply(Op::sqrt, term.argument(0)), -1);
    default:
      return power_of(term, 1);
  }
}

}  // namespace

std::optional<Polynomial> expanded(Term root) {
  std::unordered_map<int, Polynomial> known;
  for (const Term term : reachable({root}, [](Term part) { return !has_trait(part.node().op, trait::arithmetic); })) {
    if ((known[term.id] = expansion(term, known)).terms.size() > most_terms_on_the_way) return std::nullopt;
  }
  return known.at(root.id).terms.size() <= most_terms ? std::optional(known.at(root.id)) : std::nullopt;
}

std::string as_fraction(double positive) {
  // The convergents of its continued fraction.
  double rest = positive;
  std::array<double, 2> numerator{0, 1};
  std::array<double, 2> denominator{1, 0};
  while (std::isfinite(rest)) {
    const double whole = std::floor(rest + 1e-9);
    numerator = {numerator[1], whole * numerator[1] + numerator[0]};
    denominator = {denominator[1], whole * denominator[1] + denominator[0]};
    if (numerator[1] * denominator[1] > 1e10 || denominator[1] > 1e9) break;
    if (std::abs(numerator[1] / denominator[1] - positive) <= 1e-13 * positive)
      return denominator[1] == 1 ? fmt::format("{}", numerator[1]) : fmt::format("{}/{}", numerator[1], denominator[1]);
    rest = 1 / std::abs(rest - whole);
  }
  return fmt::format("{}", positive);
}

}  // namespace skewflow
