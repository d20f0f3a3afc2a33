// The operations of an expression graph.
#pragma once

#include <cstdint>
#include <string_view>

namespace skewflow {

enum class Op : std::uint8_t {
  // Leaves
  constant,
  given,
  parameter,
  mode,  ///< Of a switch, which is locked during a step.
  time,
  state,
  tangent,
  // Smooth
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
  // Continuous, with a kink
  abs,
  minimum,
  maximum,
  // With a jump
  sign,
  floor,
  mod,
  less,
  equal,
  choose,
  given_or,
};

struct Operation {
  std::string_view name;  ///< The function or operator in kernels/lane.
  int arity;
  double (*evaluate)(double, double, double);
};

const Operation& operation(Op op);

inline bool is_leaf(Op op) { return op <= Op::tangent; }
/// Whether it needs a function of the mathematical library.
inline bool is_call(Op op) { return op >= Op::pow && op < Op::abs; }
inline bool has_jump(Op op) { return op >= Op::sign; }

}  // namespace skewflow
