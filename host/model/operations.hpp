// The operations of an expression graph. All that the passes over a graph know of one stands in its entry, in
// operations.cpp. The order of the enumerators means nothing.
#pragma once

#include <cstdint>
#include <span>
#include <string_view>

namespace skewflow {

struct Term;

enum class Op : std::uint8_t {
  // The leaves. Most are numbered entries of one argument of a generated function.
  constant,
  given,  ///< An input as the user gives it, or NaN.
  parameter,
  definition,  ///< A name in a model file that is being written.
  mode,        ///< Of a switch, which is locked during a step.
  time,
  state,
  length,  ///< Of a step, or of a part of a splitting.
  fired,   ///< 1 for an event that fires.
  tangent,
  second_tangent,  ///< The other direction of a second derivative.
  time_tangent,    ///< The part of a direction that lies along the time.
  noise,           ///< A white one.
  held_noise,      ///< A number that the integrator holds during a step, as kernels/inputs/held.hpp describes.
  held_past,

  add,
  subtract,
  multiply,
  divide,
  negate,
  square,
  sqrt,
  rsqrt,
  absorbing_product,
  near_zero,
  pow,
  atan2,
  sin,
  cos,
  tan,
  asin,
  acos,
  atan,
  sinh,
  cosh,
  tanh,
  asinh,
  acosh,
  atanh,
  exp,
  expm1,
  log,
  log1p,
  cbrt,
  erf,
  erfc,
  abs,
  minimum,
  maximum,
  sign,
  floor,
  mod,
  less,
  equal,
  choose,
  given_or,
  delayed,  ///< A variable, and its delay.
  noise_phase,
  past_phase,
  uniform_noise,  ///< Of a map: the time, the place of its key, and the sample.
  normal_noise,
  table_value,  ///< The argument, the table's number, and the order of the derivative.
  table_piece,
  table_entry,
};

/// Bits that say which kinds of leaf a node depends on.
namespace uses {
inline constexpr unsigned parameters = 1;
inline constexpr unsigned time = 2;
inline constexpr unsigned state = 4;
inline constexpr unsigned tangent = 8;  ///< Any of the three directions.
inline constexpr unsigned mode = 16;
inline constexpr unsigned length = 32;
inline constexpr unsigned firing = 64;
inline constexpr unsigned noise = 128;  ///< A white one, which also counts as a function of the time.
inline constexpr unsigned delayed = 256;
inline constexpr unsigned held = 512;
inline constexpr unsigned varying = time | state | tangent | length | firing;  ///< From one call to the next.
}  // namespace uses

namespace trait {
inline constexpr unsigned arithmetic = 1U << 0U;  ///< It can be multiplied out.
inline constexpr unsigned call = 1U << 1U;        ///< It needs a function of the mathematical library.
inline constexpr unsigned named = 1U << 2U;       ///< A model calls it by its name in the kernels.
inline constexpr unsigned kink = 1U << 3U;
inline constexpr unsigned jump = 1U << 4U;
inline constexpr unsigned periodic = 1U << 5U;
inline constexpr unsigned exponential = 1U << 6U;        ///< It overflows for an ordinary argument.
inline constexpr unsigned sigmoid = 1U << 7U;            ///< It levels off on both sides.
inline constexpr unsigned has_edge = 1U << 8U;           ///< It has no value beyond some point of its first argument.
inline constexpr unsigned branch_point = 1U << 9U;       ///< No series in its first argument sees that point coming.
inline constexpr unsigned absorbs_overflow = 1U << 10U;  ///< It can be finite, with a slope of 0, at infinity.
inline constexpr unsigned passes_overflow = 1U << 11U;   ///< It overflows if any argument does.
inline constexpr unsigned passes_first_overflow = 1U << 12U;
inline constexpr unsigned reads_tables = 1U << 13U;  ///< Its function in the kernels takes the Tables first.
}  // namespace trait

/// How the coefficients of a Taylor series follow from those of the arguments.
enum class SeriesRule {
  chain,   ///< From f' = sum of the derivatives times the arguments'.
  linear,  ///< The derivatives are constant within a step.
  product,
  square,
  quotient,
  root,
  power,
  branch,  ///< The first argument chooses between the series of the other two.
};

/// How the size of the terms in a value, which bounds its rounding error, follows from those of the arguments.
enum class RoundingRule {
  function,  ///< Its own magnitude, and the arguments' sizes times the derivatives.
  sum,
  unchanged,
  relative,    ///< It has an error like its own, unless an argument is the result of a cancellation.
  power,       ///< As `relative` for a fixed exponent, and as `function` otherwise.
  unit_slope,  ///< As `function`, with 1 for the derivative.
  branch,
  exact,
};

struct Operation {
  Op op;
  std::string_view name;  ///< The function or operator in kernels/lane. For a leaf, its array in generated code.
  int arity = 0;
  double (*value)(double, double, double) = nullptr;
  Term (*derivative)(Term f, int i) = nullptr;  ///< Of f by its argument i. A choice has none of its own.
  SeriesRule series = SeriesRule::chain;
  RoundingRule rounding = RoundingRule::function;
  unsigned traits = 0;
  /// For SeriesRule::power the exponent. For SeriesRule::chain a form of the derivative with fewer series, if there is
  /// one.
  Term (*series_term)(Term f) = nullptr;
  /// If it has a simple zero at 0: the coefficient of u^k in f(u)/u, or of u^2k if f is odd.
  double (*over_argument)(int k) = nullptr;
  unsigned uses = 0;  ///< Beside those of its arguments.
};

std::span<const Operation> all_operations();
const Operation& operation(Op op);

/// Whether it has any of these traits.
inline bool has_trait(Op op, unsigned traits) { return (operation(op).traits & traits) != 0; }
inline bool is_leaf(Op op) { return operation(op).arity == 0; }

}  // namespace skewflow
