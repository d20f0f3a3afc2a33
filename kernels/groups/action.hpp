// How a group acts on the state of a matrix model. Such a system has, beside what stepper.hpp lists,
//   Algebra, form, matrix_columns
//   linear, constant     whether the generator is free of Y; and of t as well
//   generator(t, column) -> the numbers of an element of the algebra
#pragma once

#include "kernels/algebra/balanced_norm.hpp"
#include "kernels/algebra/moving_frame.hpp"
#include "kernels/algebra/solve.hpp"
#include "kernels/groups/algebra.hpp"
#include "kernels/steppers/stepper.hpp"

namespace skewflow::kernels {

enum class Form { linear, isospectral, orthonormal };

template <class System>
struct Action {
  using Lane = typename System::Lane;
  using Scalar = typename System::Scalar;
  using State = typename System::State;
  using Algebra = typename System::Algebra;
  using Element = typename Algebra::Element;
  static constexpr int n = Algebra::n;
  /// In a spectrum the matrix is the frame of tangents. Otherwise it is the state, which lists it row by row.
  static constexpr int p = System::tangents > 0 ? System::tangents : System::matrix_columns;
  using Operand = Matrix<Scalar, n, p>;

  static SKEWFLOW_KERNEL Operand read(const State& y) {
    if constexpr (System::tangents > 0) {
      return unpack<Scalar, n, p>(y, State::rows);
    } else {
      return transpose(unpack<Scalar, p, n>(y));
    }
  }

  static SKEWFLOW_KERNEL void write(const Operand& matrix, State& y) {
    if constexpr (System::tangents > 0) {
      pack(matrix, y, State::rows);
    } else {
      pack(transpose(matrix), y);
    }
  }

  /// Replaces the matrix by its Q factor, or by NaN if its columns are dependent.
  static SKEWFLOW_ROUTINE void start_orthonormal(State& y) {
    Operand matrix = read(y);
    const Mask<Lane> independent = orthonormalize(matrix).loss_squared < Lane(1e-4 / (epsilon<Lane> * epsilon<Lane>));
    // Twice, since nearly dependent columns come out only nearly orthogonal.
    orthonormalize(matrix);
    write(select(independent, Lane(1), not_a_number<Lane>()) * matrix, y);
  }

  static SKEWFLOW_KERNEL Element generator(const System& system, const Wide<Lane>& t, const Operand& matrix) {
    typename System::Column numbers;
    if constexpr (System::tangents == 0 && !System::linear) write(matrix, numbers);
    if constexpr (System::form == Form::orthonormal) {
      const Element a = Algebra::element(system.generator(t, numbers));
      return FrameMotion<Scalar, n, p>(matrix, a * matrix).generator(matrix);
    } else {
      return Algebra::element(system.generator(t, numbers));
    }
  }

  static SKEWFLOW_KERNEL Operand apply(const Transform<Scalar, n>& transform, const Operand& matrix) {
    const Operand left = transform(matrix);
    if constexpr (System::form != Form::isospectral) {
      return left;
    } else if constexpr (Algebra::skew) {
      return adjoint(transform(adjoint(left)));
    } else {
      return adjoint(solve(adjoint(transform(Operand::identity())), adjoint(left)));
    }
  }

  /// Where A is constant the exponential is exact for steps of any length. But otherwise the series in the algebra must
  /// converge, and no step may stretch a frame until it collapses.
  static constexpr bool limits_step = !System::constant || (System::tangents > 0 && !Algebra::skew);
  static SKEWFLOW_KERNEL Lane longest_step(const Element& omega, const Lane& h) {
    if constexpr (limits_step && Algebra::skew) {
      return 2 * abs(h) * rsqrt(norm_squared(omega) + Lane(tiny<Lane>));
    } else if constexpr (limits_step) {
      return 2 * abs(h) * rsqrt(balanced_norm_squared(omega) + Lane(tiny<Lane>));
    } else {
      return infinity<Lane>();
    }
  }
};

/// The defaults of a stepper that acts by the group.
template <class System>
struct GroupMethod : OneStepMethod<System> {
  static constexpr bool limits_step = Action<System>::limits_step;
};

}  // namespace skewflow::kernels
