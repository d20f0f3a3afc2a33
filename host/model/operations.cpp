#include "host/model/operations.hpp"

#include <array>

#include "kernels/lane/lane.hpp"

namespace skewflow {

const Operation& operation(Op op) {
  // The host evaluates with the kernels' own functions, so that a folded constant means the same.
#define SKEWFLOW_OPERATION(name, arity, result) \
  Operation{name, arity, [](double a, [[maybe_unused]] double b, [[maybe_unused]] double c) { return result; }},
#define SKEWFLOW_UNARY(name, ulp) SKEWFLOW_OPERATION(#name, 1, kernels::name(a))
#define SKEWFLOW_BINARY(name) SKEWFLOW_OPERATION(#name, 2, kernels::name(a, b))
  // clang-format off
  static constexpr std::array operations{
      Operation{}, Operation{}, Operation{}, Operation{}, Operation{}, Operation{}, Operation{},
      SKEWFLOW_OPERATION("+", 2, a + b)
      SKEWFLOW_OPERATION("-", 2, a - b)
      SKEWFLOW_OPERATION("*", 2, a * b)
      SKEWFLOW_OPERATION("/", 2, a / b)
      SKEWFLOW_OPERATION("-", 1, -a)
      SKEWFLOW_UNARY(square, 0) SKEWFLOW_UNARY(sqrt, 0) SKEWFLOW_UNARY(rsqrt, 0)
      SKEWFLOW_BINARY(absorbing_product) SKEWFLOW_OPERATION("near_zero", 3, kernels::near_zero(a, b, c))
      SKEWFLOW_BINARY(pow) SKEWFLOW_BINARY(atan2)
      SKEWFLOW_ELEMENTARY_FUNCTIONS(SKEWFLOW_UNARY)
      SKEWFLOW_UNARY(abs, 0) SKEWFLOW_BINARY(minimum) SKEWFLOW_BINARY(maximum)
      SKEWFLOW_UNARY(sign, 0) SKEWFLOW_UNARY(floor, 0)
      SKEWFLOW_BINARY(mod) SKEWFLOW_BINARY(less) SKEWFLOW_BINARY(equal)
      SKEWFLOW_OPERATION("choose", 3, kernels::choose(a, b, c))
      SKEWFLOW_BINARY(given_or)
  };
  // clang-format on
#undef SKEWFLOW_BINARY
#undef SKEWFLOW_UNARY
#undef SKEWFLOW_OPERATION
  static_assert(operations.size() == static_cast<std::size_t>(Op::given_or) + 1);
  static_assert(operations[static_cast<std::size_t>(Op::erf)].name == "erf");
  return operations[static_cast<std::size_t>(op)];
}

}  // namespace skewflow
