#include "host/model/operations.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>
#include <numeric>
#include <stdexcept>
#include <vector>

#include "host/model/graph.hpp"
#include "host/model/lookup_table.hpp"
#include "kernels/lane/lane.hpp"

namespace skewflow {
namespace {

using namespace trait;

double alternating(int k) { return k % 2 == 0 ? 1 : -1; }
double factorial(int k) { return std::tgamma(k + 1); }
double arcsine_coefficient(int k) {
  return factorial(2 * k) / (std::pow(4, k) * std::pow(factorial(k), 2)) / (2 * k + 1);
}

/// From tan' = 1 + tan^2.
double tangent_coefficient(int k) {
  std::vector<double> c{1};
  for (int m = 1; m <= k; ++m) c.push_back(std::inner_product(c.begin(), c.end(), c.rbegin(), 0.0) / (2 * m + 1));
  return c.back();
}

/// The derivative of a product by one factor. That of a cube goes all to its base, so that it is one term and not two.
Term product_rule(Term factor, Term other) {
  const auto is_square_of = [](Term a, Term b) { return a.node().op == Op::square && a.argument(0) == b; };
  return is_square_of(factor, other) ? factor.constant(0) : is_square_of(other, factor) ? 3 * other : other;
}

Term table_derivative(Term f) {
  const Term order = 1 + f.argument(2);
  return order.value() > table_of(f).degree() ? f.constant(0)
                                              : apply(Op::table_value, f.argument(0), f.argument(1), order);
}

Operation leaf(Op op, std::string_view array, unsigned kind) { return {.op = op, .name = array, .uses = kind}; }

// The host evaluates with the kernels' own functions, so that a folded constant means the same. In a rule, f is the
// term, a and b are its arguments, and `first` says by which of them it is differentiated.
#define VALUE(result) .value = [](double a, [[maybe_unused]] double b, [[maybe_unused]] double c) { return result; }
#define UNARY(function) .op = Op::function, .name = #function, .arity = 1, VALUE(kernels::function(a))
#define BINARY(function) .op = Op::function, .name = #function, .arity = 2, VALUE(kernels::function(a, b))
#define TERNARY(function) .op = Op::function, .name = #function, .arity = 3, VALUE(kernels::function(a, b, c))
#define DERIVATIVE(result)                         \
  .derivative = [](Term f, int i) {                \
    [[maybe_unused]] const Term a = f.argument(0); \
    [[maybe_unused]] const Term b = f.argument(1); \
    [[maybe_unused]] const bool first = i == 0;    \
    return result;                                 \
  }
#define SERIES_TERM(result) .series_term = [](Term f) { return result; }
#define OVER_ARGUMENT(result) .over_argument = [](int k) { return result; }

std::vector<Operation> make_entries() {
  constexpr unsigned elementary = call | named;
  constexpr double two_over_root_pi = 2 * std::numbers::inv_sqrtpi;
  // clang-format off
  return {
      leaf(Op::constant, "", 0),
      leaf(Op::given, "given", uses::parameters),
      leaf(Op::parameter, "given", uses::parameters),
      leaf(Op::definition, "", uses::parameters),
      leaf(Op::mode, "m", uses::mode),
      leaf(Op::time, "t", uses::time),
      leaf(Op::state, "y", uses::state),
      leaf(Op::length, "h", uses::length),
      leaf(Op::fired, "fired", uses::firing),
      leaf(Op::tangent, "v", uses::tangent),
      leaf(Op::second_tangent, "u", uses::tangent),
      leaf(Op::time_tangent, "dt", uses::tangent),
      leaf(Op::noise, "", uses::time | uses::noise),
      leaf(Op::held_noise, "noise", uses::held),
      leaf(Op::held_past, "past", uses::held),

      {.op = Op::add, .name = "+", .arity = 2, VALUE(a + b), DERIVATIVE(f.constant(1)),
       .series = SeriesRule::linear, .rounding = RoundingRule::sum, .traits = arithmetic | passes_overflow},
      {.op = Op::subtract, .name = "-", .arity = 2, VALUE(a - b), DERIVATIVE(f.constant(first ? 1 : -1)),
       .series = SeriesRule::linear, .rounding = RoundingRule::sum, .traits = arithmetic | passes_overflow},
      {.op = Op::multiply, .name = "*", .arity = 2, VALUE(a * b), DERIVATIVE(product_rule(first ? a : b, first ? b : a)),
       .series = SeriesRule::product, .rounding = RoundingRule::relative, .traits = arithmetic | passes_overflow},
      {.op = Op::divide, .name = "/", .arity = 2, VALUE(a / b), DERIVATIVE(first ? 1 / b : -(f * (1 / b))),
       .series = SeriesRule::quotient, .rounding = RoundingRule::relative, .traits = arithmetic | passes_first_overflow},
      {.op = Op::negate, .name = "-", .arity = 1, VALUE(-a), DERIVATIVE(f.constant(-1)),
       .series = SeriesRule::linear, .rounding = RoundingRule::unchanged, .traits = arithmetic | passes_overflow},
      {UNARY(square), DERIVATIVE(2 * a),
       .series = SeriesRule::square, .rounding = RoundingRule::relative, .traits = arithmetic | passes_overflow},
      {BINARY(absorbing_product), DERIVATIVE(first ? b : a),
       .series = SeriesRule::product, .rounding = RoundingRule::relative, .traits = arithmetic},

      {UNARY(sqrt), DERIVATIVE(0.5 / f), .series = SeriesRule::root, .rounding = RoundingRule::relative,
       .traits = named | has_edge | branch_point | passes_first_overflow},
      {UNARY(rsqrt), DERIVATIVE(-0.5 * (f * f * f)), .series = SeriesRule::power, .rounding = RoundingRule::relative,
       .traits = absorbs_overflow, SERIES_TERM(f.constant(-0.5))},
      {UNARY(cbrt), DERIVATIVE((1.0 / 3) / (f * f)), .series = SeriesRule::power, .rounding = RoundingRule::relative,
       .traits = elementary | branch_point, SERIES_TERM(f.constant(1.0 / 3))},
      // Both derivatives are 0 where their first factor is, even if the second is infinite.
      {BINARY(pow),
       DERIVATIVE(first ? apply(Op::absorbing_product, b, apply(Op::pow, a, -1 + b))
                        : apply(Op::absorbing_product, f, apply(Op::log, a))),
       .series = SeriesRule::power, .rounding = RoundingRule::power,
       .traits = elementary | has_edge | branch_point | absorbs_overflow | passes_first_overflow,
       SERIES_TERM(f.argument(1))},

      {UNARY(sin), DERIVATIVE(apply(Op::cos, a)), .rounding = RoundingRule::unit_slope, .traits = elementary | periodic,
       OVER_ARGUMENT(alternating(k) / factorial(2 * k + 1))},
      {UNARY(cos), DERIVATIVE(-apply(Op::sin, a)), .rounding = RoundingRule::unit_slope, .traits = elementary | periodic},
      {UNARY(tan), DERIVATIVE(1 + f * f), .traits = elementary | periodic, OVER_ARGUMENT(tangent_coefficient(k))},
      {UNARY(asin), DERIVATIVE(apply(Op::rsqrt, (1 - a) * (1 + a))), .traits = elementary | has_edge | branch_point,
       OVER_ARGUMENT(arcsine_coefficient(k))},
      {UNARY(acos), DERIVATIVE(-apply(Op::rsqrt, (1 - a) * (1 + a))), .traits = elementary | has_edge | branch_point},
      {UNARY(atan), DERIVATIVE(1 / (1 + a * a)), .traits = elementary | sigmoid | absorbs_overflow,
       OVER_ARGUMENT(alternating(k) / (2 * k + 1))},
      {BINARY(atan2), DERIVATIVE((first ? b : -a) * (1 / (a * a + b * b))), .traits = elementary},

      {UNARY(sinh), DERIVATIVE(apply(Op::cosh, a)), .traits = elementary | exponential,
       OVER_ARGUMENT(1 / factorial(2 * k + 1))},
      {UNARY(cosh), DERIVATIVE(apply(Op::sinh, a)), .traits = elementary | exponential},
      // Not 1 - tanh^2, which cancels to zero where a saturated unit still has a finite exponent.
      {UNARY(tanh), DERIVATIVE(apply(Op::exp, -2 * apply(Op::abs, a)) * apply(Op::square, 1 + apply(Op::abs, f))),
       .traits = elementary | sigmoid | absorbs_overflow, SERIES_TERM(1 - f * f),
       OVER_ARGUMENT(alternating(k) * tangent_coefficient(k))},
      {UNARY(asinh), DERIVATIVE(apply(Op::rsqrt, 1 + a * a)), .traits = elementary,
       OVER_ARGUMENT(alternating(k) * arcsine_coefficient(k))},
      {UNARY(acosh), DERIVATIVE(apply(Op::rsqrt, (-1 + a) * (1 + a))), .traits = elementary | has_edge | branch_point},
      {UNARY(atanh), DERIVATIVE(1 / ((1 - a) * (1 + a))), .traits = elementary, OVER_ARGUMENT(1.0 / (2 * k + 1))},

      {UNARY(exp), DERIVATIVE(f), .traits = elementary | exponential | absorbs_overflow},
      {UNARY(expm1), DERIVATIVE(apply(Op::exp, a)), .traits = elementary | exponential,
       OVER_ARGUMENT(1 / factorial(k + 1))},
      {UNARY(log), DERIVATIVE(1 / a), .traits = elementary | has_edge},
      {UNARY(log1p), DERIVATIVE(1 / (1 + a)), .traits = elementary, OVER_ARGUMENT(alternating(k) / (k + 1))},
      {UNARY(erf), DERIVATIVE(two_over_root_pi * apply(Op::exp, -(a * a))),
       .traits = elementary | sigmoid | absorbs_overflow,
       OVER_ARGUMENT(two_over_root_pi * alternating(k) / (factorial(k) * (2 * k + 1)))},
      {UNARY(erfc), DERIVATIVE(-two_over_root_pi * apply(Op::exp, -(a * a))),
       .traits = elementary | sigmoid | absorbs_overflow},

      // A series meets these only after the switches are locked, or in a derivative that is smooth as a whole.
      // The derivative of abs is one-sided at 0: a slope of zero there would flatten the tangent of a tent map.
      {UNARY(abs), DERIVATIVE(apply(Op::choose, apply(Op::less, a, a.constant(0)), a.constant(-1), a.constant(1))),
       .series = SeriesRule::linear, .rounding = RoundingRule::unchanged, .traits = named | kink},
      {BINARY(minimum), DERIVATIVE(f.constant(0)), .rounding = RoundingRule::sum, .traits = kink},
      {BINARY(maximum), DERIVATIVE(f.constant(0)), .rounding = RoundingRule::sum, .traits = kink},
      {UNARY(sign), DERIVATIVE(f.constant(0)), .rounding = RoundingRule::exact, .traits = named | jump},
      {UNARY(floor), DERIVATIVE(f.constant(0)), .rounding = RoundingRule::exact, .traits = named | jump},
      {BINARY(mod), DERIVATIVE(first ? f.constant(1) : -apply(Op::floor, (a - f) / b + f.constant(0.5))),
       .traits = named | jump},
      {BINARY(less), DERIVATIVE(f.constant(0)), .rounding = RoundingRule::exact, .traits = jump},
      {BINARY(equal), DERIVATIVE(f.constant(0)), .rounding = RoundingRule::exact, .traits = jump},
      {BINARY(given_or), DERIVATIVE(f.constant(0)), .traits = jump},
      {TERNARY(choose), DERIVATIVE(f.constant(0)), .series = SeriesRule::branch, .rounding = RoundingRule::branch,
       .traits = jump | branch_point | passes_overflow},
      {TERNARY(near_zero), DERIVATIVE(f.constant(0)), .series = SeriesRule::branch, .rounding = RoundingRule::branch,
       .traits = branch_point | passes_overflow},

      // The host knows no past and no path. It takes the past as constant, and a noise as some function of the time.
      {.op = Op::delayed, .name = "delay", .arity = 2, VALUE(a),
       DERIVATIVE(first ? apply(Op::equal, b, b.constant(0)) : b.constant(0)), .rounding = RoundingRule::unchanged,
       .uses = uses::delayed},
      {.op = Op::noise_phase, .name = "noise.phase", .arity = 1, VALUE(a), DERIVATIVE(f.graph->leaf(Op::held_noise)),
       .series = SeriesRule::linear, .rounding = RoundingRule::exact},
      {.op = Op::past_phase, .name = "past.phase", .arity = 1, VALUE(a), DERIVATIVE(f.graph->leaf(Op::held_past)),
       .series = SeriesRule::linear},
      {.op = Op::uniform_noise, .name = "uniform_noise", .arity = 3, VALUE(0.5 + 0.4 * std::sin(a + b)),
       DERIVATIVE(f.constant(0)), .rounding = RoundingRule::exact, .traits = call | reads_tables},
      {.op = Op::normal_noise, .name = "normal_noise", .arity = 3, VALUE(std::sin(a + b)),
       DERIVATIVE(f.constant(0)), .rounding = RoundingRule::exact, .traits = call | reads_tables},
      // A Tape looks into the table. Probes take this stand-in, which is defined everywhere.
      {.op = Op::table_value, .name = "table_value", .arity = 3, VALUE(std::pow(0.5, c) * std::exp(0.5 * a + std::sin(b))),
       DERIVATIVE(first ? table_derivative(f) : f.constant(0)), .traits = call | kink | jump | reads_tables},
      {.op = Op::table_piece, .name = "table_piece", .arity = 2, VALUE(0 * a), DERIVATIVE(f.constant(0)),
       .rounding = RoundingRule::exact, .traits = call | jump | reads_tables},
      {.op = Op::table_entry, .name = "table_entry", .arity = 3, VALUE(a + c), DERIVATIVE(f.constant(0)),
       .rounding = RoundingRule::exact, .traits = call | reads_tables},
  };
  // clang-format on
}

#undef VALUE
#undef UNARY
#undef BINARY
#undef TERNARY
#undef DERIVATIVE
#undef SERIES_TERM
#undef OVER_ARGUMENT

}  // namespace

std::span<const Operation> all_operations() {
  static const std::vector<Operation> table = [] {
    std::vector<Operation> entries = make_entries();
    std::ranges::sort(entries, {}, &Operation::op);
    return entries;
  }();
  return table;
}

const Operation& operation(Op op) {
  const std::span<const Operation> table = all_operations();
  const auto index = static_cast<std::size_t>(op);
  if (index >= table.size() || table[index].op != op) throw std::logic_error("an operation has no entry, or two");
  return table[index];
}

}  // namespace skewflow
