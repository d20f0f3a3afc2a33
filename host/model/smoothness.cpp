#include "host/model/smoothness.hpp"

#include <algorithm>

namespace skewflow {
namespace {

bool is_among(Op op, std::initializer_list<Op> ops) { return std::ranges::count(ops, op) > 0; }

}  // namespace

std::optional<Op> find_kink(const Terms& slope) {
  for (const Term term : reachable(slope)) {
    const Op op = term.node().op;
    if (op >= Op::abs && (op == Op::choose ? term.argument(0) : term).depends_on(uses::time | uses::state)) return op;
  }
  return std::nullopt;
}

bool has_branch_point(const Terms& slope) {
  using enum Op;
  return std::ranges::any_of(reachable(slope), [](Term term) {
    return is_among(term.node().op, {sqrt, cbrt, pow, asin, acos, acosh}) &&
           term.argument(0).depends_on(uses::time | uses::state);
  });
}

bool may_pulse(const Terms& slope) {
  using enum Op;
  return std::ranges::any_of(reachable(slope), [](Term term) {
    const Op op = term.node().op;
    return (op == divide ? term.argument(1) : term).depends_on(uses::time) &&
           !is_among(op, {time, add, subtract, multiply, negate, square, sin, cos});
  });
}

}  // namespace skewflow
