#include "host/codegen/algebra_choice.hpp"

#include <fmt/format.h>

namespace skewflow {

AlgebraChoice choose_algebra(const MatrixEquation& equation) {
  const ValueMatrix& a = equation.generator;
  // The orthonormal form turns A into a skew matrix inside the kernel, and needs all of it for that.
  const bool compact = equation.skew && equation.form != Form::orthonormal;
  if (compact && !equation.complex && a.rows == 3) return {"so3", "So3<Lane>", {a(2, 1).re, a(0, 2).re, a(1, 0).re}};
  if (compact && equation.complex && a.rows == 2 && equation.traceless)
    return {"su2", "Su2<Lane>", {a(0, 1).im, a(0, 1).re, a(0, 0).im}};
  if (compact && !equation.complex && a.rows == 4) {
    const Terms opposite{a(3, 2).re, a(1, 3).re, a(2, 1).re};
    Terms numbers;
    for (const double sign : {1, -1}) {
      for (int i = 0; i < 3; ++i) numbers.push_back(0.5 * (a(i + 1, 0).re + sign * opposite[i]));
    }
    return {"so4", "So4<Lane>", numbers};
  }
  return {"dense", fmt::format("Dense<Scalar, {}, {}>", a.rows, equation.skew || equation.form == Form::orthonormal),
          ValueMatrix::from(a.rows, a.rows, [&](int i, int j) { return a(j, i); }).numbers(equation.complex)};
}

}  // namespace skewflow
