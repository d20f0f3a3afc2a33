// A factor F(u) with a simple zero at u = 0 is written as u E(u), where E comes from its series near 0. Then the powers
// of u cancel.

#include "host/model/limits.hpp"

#include <algorithm>
#include <cmath>
#include <map>
#include <utility>

namespace skewflow {
namespace {

constexpr std::size_t most_factors = 32;

struct Multiplicand {
  Term base;
  int power = 1;
};

/// A number times powers of terms that are no products.
struct Product {
  double number = 1;
  std::vector<Multiplicand> factors;

  void include(Term term, int power) {
    const Op op = term.node().op;
    if (term.value()) {
      number *= std::pow(*term.value(), power);
    } else if (factors.size() > most_factors || std::abs(power) > 16) {
      factors.push_back({term, power});
    } else if (op == Op::multiply || op == Op::divide) {
      include(term.argument(0), power);
      include(term.argument(1), op == Op::divide ? -power : power);
    } else if (op == Op::negate || op == Op::square) {
      number *= op == Op::negate && power % 2 != 0 ? -1 : 1;
      include(term.argument(0), op == Op::square ? 2 * power : power);
    } else {
      factors.push_back(op == Op::rsqrt ? Multiplicand{apply(Op::sqrt, term.argument(0)), -power}
                                        : Multiplicand{term, power});
    }
  }
};

/// The numerical coefficients of the terms in a sum, by id. That of the constant has the key -1.
using LinearForm = std::map<int, double>;

void add_terms(Term term, double factor, LinearForm& form, int depth = 0) {
  const Op op = depth < 6 ? term.node().op : Op::state;
  if (term.value()) {
    form[-1] += factor * *term.value();
  } else if (op == Op::add || op == Op::subtract) {
    add_terms(term.argument(0), factor, form, depth + 1);
    add_terms(term.argument(1), op == Op::add ? factor : -factor, form, depth + 1);
  } else if (op == Op::negate) {
    add_terms(term.argument(0), -factor, form, depth + 1);
  } else if ((op == Op::multiply || op == Op::divide) && term.argument(1).value()) {
    add_terms(term.argument(0), factor * std::pow(*term.argument(1).value(), op == Op::divide ? -1 : 1), form,
              depth + 1);
  } else if (op == Op::multiply && term.argument(0).value()) {
    add_terms(term.argument(1), factor * *term.argument(0).value(), form, depth + 1);
  } else {
    form[term.id] += factor;
  }
}

LinearForm linear_form(Term term) {
  LinearForm form;
  add_terms(term, 1, form);
  std::erase_if(form, [](const auto& entry) { return entry.second == 0; });
  return form;
}

/// a / b, if that is a number.
std::optional<double> ratio_of(Term a, Term b) {
  const LinearForm x = linear_form(a);
  const LinearForm y = linear_form(b);
  if (x.empty() || x.size() != y.size()) return std::nullopt;
  const double ratio = x.begin()->second / y.begin()->second;
  const auto agree = [&](const auto& p, const auto& q) {
    return p.first == q.first && std::abs(p.second - ratio * q.second) <= 1e-14 * std::abs(p.second);
  };
  return std::ranges::equal(x, y, agree) ? std::optional(ratio) : std::nullopt;
}

/// F(u)/u.
Term reduced(Op op, Term u) {
  const bool odd = op != Op::expm1 && op != Op::log1p;
  // The series in the square of a root is smooth where the root is not.
  const Term x = !odd ? u : u.node().op == Op::sqrt ? u.argument(0) : u * u;
  Term series = u.constant(0);
  // These many terms reach rounding within kernels::series_radius.
  const int last_term = odd ? 7 : op == Op::expm1 ? 9 : 15;
  for (int k = last_term; k >= 0; --k) series = operation(op).over_argument(k) + series * x;
  return apply(Op::near_zero, u, series, apply(op, u) / u);
}

/// number F(u)^power.
struct Vanishing {
  Op op;
  Term u;
  double number = 1;
  int power = 1;
};

std::optional<Vanishing> vanishing_form(Term term) {
  using enum Op;
  const Op op = term.node().op;
  if (operation(op).over_argument != nullptr) return Vanishing{op, term.argument(0)};
  if (op == log) {
    const Term w = term.argument(0);
    const bool adds_one = w.node().op == add && (w.argument(0).is(1) || w.argument(1).is(1));
    return Vanishing{log1p, adds_one ? w.argument(w.argument(0).is(1) ? 1 : 0) : -1 + w};
  }
  const LinearForm form = linear_form(term);
  if (form.size() != 2 || form.begin()->first != -1 || form.begin()->second != -form.rbegin()->second)
    return std::nullopt;
  const Term f{term.graph, form.rbegin()->first};
  const double number = form.rbegin()->second;
  if (f.node().op == exp) return Vanishing{expm1, f.argument(0), number};
  if (f.node().op == cos) return Vanishing{sin, 0.5 * f.argument(0), -2 * number, 2};
  if (f.node().op == cosh) return Vanishing{sinh, 0.5 * f.argument(0), 2 * number, 2};
  return std::nullopt;
}

bool cancel(const Multiplicand& a, const Multiplicand& b) { return a.power * b.power < 0 && ratio_of(a.base, b.base); }

Product argument_of(const Vanishing& zero, int power) {
  Product product;
  product.include(zero.u, zero.power * power);
  return product;
}

/// Whether a zero of factor k's argument meets a zero on the other side of the fraction.
bool is_removable(const Product& product, std::size_t k, const Vanishing& zero) {
  std::vector<Multiplicand> others;
  for (std::size_t j = 0; j < product.factors.size(); ++j) {
    if (j == k || product.factors[j].power * product.factors[k].power > 0) continue;
    others.push_back(product.factors[j]);
    if (const auto other = vanishing_form(product.factors[j].base))
      std::ranges::copy(argument_of(*other, product.factors[j].power).factors, std::back_inserter(others));
  }
  return std::ranges::any_of(argument_of(zero, product.factors[k].power).factors, [&](const Multiplicand& own) {
    return own.power * product.factors[k].power > 0 &&
           std::ranges::any_of(others, [&](const Multiplicand& other) { return cancel(own, other); });
  });
}

}  // namespace

Term with_limits(Term product) {
  Product given;
  given.include(product, 1);
  if (given.factors.size() > most_factors) return product;
  Product result{given.number, {}};
  bool changed = false;
  for (std::size_t k = 0; k < given.factors.size(); ++k) {
    const auto [base, power] = given.factors[k];
    const std::optional<Vanishing> zero = vanishing_form(base);
    if (!zero || !is_removable(given, k, *zero)) {
      result.factors.push_back(given.factors[k]);
      continue;
    }
    changed = true;
    result.number *= std::pow(zero->number, power);
    result.include(zero->u, zero->power * power);
    result.factors.push_back({reduced(zero->op, zero->u), zero->power * power});
  }
  if (!changed) return product;

  Term above = product.constant(1);
  Term below = above;
  for (auto factor = result.factors.begin(); factor != result.factors.end(); ++factor) {
    for (auto later = factor + 1; later != result.factors.end() && factor->power != 0; ++later) {
      if (!cancel(*factor, *later)) continue;
      result.number *= std::pow(*ratio_of(later->base, factor->base), later->power);
      factor->power += std::exchange(later->power, 0);
    }
    Term& side = factor->power > 0 ? above : below;
    side = side * apply(Op::pow, factor->base, product.constant(std::abs(factor->power)));
  }
  return result.number * above / below;
}

}  // namespace skewflow
