// The normal modes of x'' + A(t) x / eps^2 = f(t) / eps^2. The state is (x, x'), and the system has
//   forced                 whether there is an f
//   small_parameter(t, y), stiffness(t, y), stiffness_rate(t, y)      none of which reads y
//   jets(t, y)             if forced: A and its first three derivatives, then f and its
#pragma once

#include "kernels/algebra/jacobi.hpp"
#include "kernels/algebra/solve.hpp"
#include "kernels/steppers/stepper.hpp"

namespace skewflow::kernels {

template <class System>
struct Modes {
  using Lane = typename System::Lane;
  using State = typename System::State;
  static constexpr int n = State::rows / 2;
  using Half = Vector<Lane, n>;
  using Square = Matrix<Lane, n, n>;

  Square basis;
  Half frequency;  ///< Without the factor 1/eps. NaN unless A is positive definite.
  SKEWFLOW_FIELDS(basis, frequency)

  static SKEWFLOW_KERNEL Lane eps(const System& system) { return system.small_parameter(0, State::filled(0))[0]; }

  /// In ascending order.
  static SKEWFLOW_ROUTINE Modes at(const System& system, const Wide<Lane>& t) {
    Modes modes = Modes{Square::identity(), {}}.continued(system, t);
    repeat<n, false>([&](int i) {
      repeat_from<n, false>(i + 1, [&](int j) {
        const Mask<Lane> misplaced = modes.frequency[j] < modes.frequency[i];
        swap_where(misplaced, modes.frequency[i], modes.frequency[j]);
        repeat<n>([&](int k) { swap_where(misplaced, modes.basis(k, i), modes.basis(k, j)); });
      });
    });
    return modes;
  }

  /// The same modes at a nearby time.
  SKEWFLOW_ROUTINE Modes continued(const System& system, const Wide<Lane>& t) const {
    Modes next = *this;
    const Square a = unpack<Lane, n, n>(system.stiffness(t, State::filled(0)));
    const Half eigenvalues = diagonalize(a, next.basis);
    const Mask<Lane> defined = finite_entries<n * n>(a);
    repeat<n>([&](int k) {
      next.frequency[k] = select(defined && eigenvalues[k] > Lane(0), sqrt(eigenvalues[k]), not_a_number<Lane>());
      const Lane overlap =
          sum_of_products<n>([&](int i) { return basis(i, k); }, [&](int i) { return next.basis(i, k); });
      repeat<n>([&](int i) { next.basis(i, k) = select(overlap < Lane(0), -next.basis(i, k), next.basis(i, k)); });
    });
    return next;
  }

  SKEWFLOW_KERNEL Lane failure_unless_definite() const {
    return select(finite_entries<n>(frequency), Lane(status::ok), Lane(status::not_positive_definite));
  }

  /// Modes that were continued across a crossing, or across a near miss in one step, come out in the wrong order.
  SKEWFLOW_KERNEL Lane failure_unless_separated() const {
    Lane failure = status::ok;
    repeat<n - 1>([&](int k) {
      const Lane least_gap = Lane(is_single<Lane> ? 1e-4 : 1e-7) * frequency[k];
      failure = select(frequency[k + 1] - frequency[k] <= least_gap, Lane(status::frequencies_collide), failure);
    });
    return select(finite_entries<n>(frequency), failure, Lane(status::not_positive_definite));
  }

  /// The coordinates of x, then of y = eps B^-1 x', in the basis. B is the root of A.
  SKEWFLOW_KERNEL State to_modal(const State& y, const Lane& eps) const {
    const auto both = adjoint(basis) * unpack<Lane, n, 2>(y);
    return State::from_entries([&](int e) { return e < n ? both[e] : eps / frequency[e % n] * both[e]; });
  }

  SKEWFLOW_KERNEL State from_modal(const State& z, const Lane& eps) const {
    const Lane inverse = 1 / eps;
    return unpack<Lane, 2 * n, 1>(basis * Matrix<Lane, n, 2>::from_entries(
                                              [&](int e) { return e < n ? z[e] : inverse * frequency[e % n] * z[e]; }));
  }
};

/// The slow solution s = g - eps^2 A^-1 g'', where g = A^-1 f, and its velocity. The rest of x solves the equation
/// without a force, but for an error of order eps^4.
template <class System, class State = typename System::State>
SKEWFLOW_ROUTINE State slow_solution(const System& system, const Wide<typename System::Lane>& t) {
  using Lane = typename System::Lane;
  constexpr int n = State::rows / 2;
  State slow = State::filled(0);
  if constexpr (System::forced) {
    const auto jets = system.jets(t, slow);
    const auto a = [&](int k) { return unpack<Lane, n, n>(jets, k * n * n); };
    const auto f = [&](int k) { return unpack<Lane, n, 1>(jets, 4 * n * n + k * n); };
    const auto inverse = solve(a(0), Matrix<Lane, n, n>::identity());
    const auto g0 = inverse * f(0);
    const auto g1 = inverse * (f(1) - a(1) * g0);
    const auto g2 = inverse * (f(2) - Lane(2) * (a(1) * g1) - a(2) * g0);
    const auto g3 = inverse * (f(3) - Lane(3) * (a(1) * g2 + a(2) * g1) - a(3) * g0);
    const auto lag = inverse * g2;
    const Lane eps_squared = square(Modes<System>::eps(system));
    pack(g0 - eps_squared * lag, slow);
    pack(g1 - eps_squared * (inverse * (g3 - a(1) * lag)), slow, n);
  }
  return slow;
}

/// Runs a method for the equation without a force on what is left of the state beside the slow solution.
template <class Stepper>
struct AroundSlowSolution : Stepper {
  using System = typename Stepper::System;
  using Lane = typename System::Lane;

  static SKEWFLOW_KERNEL Outcome<Lane> step(const System& system, const Interval<Lane>& interval,
                                            typename System::State& y, typename Stepper::Memory& memory) {
    if constexpr (System::forced) y = y - slow_solution(system, interval.t);
    const Outcome<Lane> outcome = Stepper::step(system, interval, y, memory);
    if constexpr (System::forced) y = y + slow_solution(system, interval.at(1));
    return outcome;
  }
};

/// The adiabatic invariants: each mode's energy (eps^2 x'^2 + omega^2 x^2) / 2 over its omega, the slowest first.
template <class System>
SKEWFLOW_KERNEL auto actions(const System& system, const Wide<typename System::Lane>& t,
                             const typename System::State& y) {
  const auto modes = Modes<System>::at(system, t);
  const auto z = modes.to_modal(y - slow_solution(system, t), Modes<System>::eps(system));
  return Modes<System>::Half::from_entries(
      [&](int k) { return modes.frequency[k] / 2 * (square(z[k]) + square(z[modes.n + k])); });
}

}  // namespace skewflow::kernels
