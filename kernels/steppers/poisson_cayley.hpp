#pragma once

#include "kernels/algebra/solve.hpp"
#include "kernels/steppers/convergence.hpp"

namespace skewflow::kernels {

enum class CayleySolver { fixed_point, bfgs, broyden };

/// The midpoint rule for y' = J(y) (Q y + b), by Cayley transforms with J frozen (Maier, Marheineke and Frommer). Each
/// transform keeps the energy, however early the iteration stops. The system has frozen_matrix(t, y), which is J Q
/// column by column, then J b.
template <class System, CayleySolver Solver>
struct PoissonCayley : OneStepMethod<System> {
  using Lane = typename System::Lane;
  using State = typename System::State;
  static constexpr int order = 2;
  static constexpr bool can_fail = true;

  static SKEWFLOW_KERNEL Outcome<Lane> step(const System& system, const Interval<Lane>& interval, State& y,
                                            NoMemory& /*memory*/) {
    const Column start = column(y, 0);
    // The guess x and the transform w, as increments from the start.
    Column x = Column::filled(0);
    Column w = x;
    Column move = x;
    Column last_residual = x;
    Square inverse_jacobian = Square::identity();
    const Lane length = sqrt(norm_squared(start));
    Convergence<Lane> convergence(0, most_iterations);
    do {
      const auto frozen = system.frozen_matrix(interval.at(0.5), start + Lane(0.5) * x);
      const Square a = interval.h * unpack<Lane, n, n>(frozen);
      const Column slope = a * start + interval.h * unpack<Lane, n, 1>(frozen, n * n);
      w = select(convergence.active(), solve(Square::identity() - Lane(0.5) * a, slope), w);
      const Column residual = x - w;
      Lane change = sqrt(norm_squared(residual)) / (length + sqrt(norm_squared(w)) + Lane(tiny<Lane> * tiny<Lane>));
      if (interval.solver_tolerance > 0) {
        // The paper's test, on the midpoint equation. It is absolute, which a small state would meet at once.
        typename System::Linearization unused;
        const Column gap = w - interval.h * system.rhs(interval.at(0.5), start + Lane(0.5) * w, unused);
        change = select(sqrt(norm_squared(gap)) < interval.solver_tolerance * min(length, Lane(1)), Lane(0), change);
      }
      convergence.observe(change, change);
      if constexpr (Solver == CayleySolver::fixed_point) {
        x = w;
      } else {
        learn(inverse_jacobian, move, residual - last_residual);
        move = Lane(-1) * (inverse_jacobian * residual);
        last_residual = residual;
        x = x + move;
      }
    } while (convergence.goes_on());

    if constexpr (System::tangents > 0) advance_tangents(system, interval, start + Lane(0.5) * w, y);
    pack(start + w, y);
    return convergence.outcome();
  }

 private:
  static constexpr int n = State::rows;
  using Column = Vector<Lane, n>;
  using Square = Matrix<Lane, n, n>;

  /// Makes the inverse map z to s. Where the denominator vanishes, as in the first round, it stays as it is.
  static SKEWFLOW_KERNEL void learn(Square& inverse, const Column& s, const Column& z) {
    const Column image = inverse * z;
    const Lane denominator = (adjoint(s) * (Solver == CayleySolver::bfgs ? z : image))[0];
    const Lane factor = select(abs(denominator) > Lane(tiny<Lane> * tiny<Lane>), 1 / denominator, Lane(0));
    if constexpr (Solver == CayleySolver::bfgs) {
      const Column u = factor * (Lane(0.5) * (1 + factor * (adjoint(z) * image)[0]) * s - image);
      inverse = inverse + u * adjoint(s) + s * adjoint(u);
    } else {
      inverse = inverse + (factor * (s - image)) * (adjoint(s) * inverse);
    }
  }

  static SKEWFLOW_KERNEL void advance_tangents(const System& system, const Interval<Lane>& interval,
                                               const Column& midpoint, State& y) {
    typename System::Linearization linearization;
    system.rhs(interval.at(0.5), midpoint, linearization);
    Square jacobian = Square::identity();
    repeat<n, Square::in_registers>(
        [&](int j) { pack(interval.h * system.jvp(linearization, column(jacobian, j)), jacobian, j * n); });
    const auto frame = unpack<Lane, n, System::tangents>(y, n);
    pack(frame + solve(Square::identity() - Lane(0.5) * jacobian, jacobian * frame), y, n);
  }
};

}  // namespace skewflow::kernels
