// Methods for Y' = A(t, Y) Y that solve for Omega in Y = exp(Omega) Y0 (Munthe-Kaas).
#pragma once

#include "kernels/groups/action.hpp"
#include "kernels/steppers/convergence.hpp"

namespace skewflow::kernels {

/// The classical Runge-Kutta method on Omega' = A - [Omega, A]/2 + [Omega, [Omega, A]]/12.
template <class System>
struct MuntheKaas : GroupMethod<System> {
  using Lane = typename System::Lane;
  using Group = Action<System>;
  using Algebra = typename System::Algebra;
  using Element = typename Algebra::Element;
  static constexpr int order = 4;

  static SKEWFLOW_KERNEL Outcome<Lane> step(const System& system, const Interval<Lane>& interval,
                                            typename System::State& y, NoMemory& /*memory*/) {
    const auto start = Group::read(y);
    auto matrix = start;
    Element omega = Element::filled(0);
    Element sum = omega;
    // A loop, so that the exponential is compiled once.
    repeat<4, false>([&](int stage) {
      const bool outer = stage == 0 || stage == 3;
      Element slope = Group::generator(system, interval.at(outer ? stage / 3.0 : 0.5), matrix);
      if (stage > 0) {
        const Element bracket = Algebra::commutator(omega, slope);
        slope = slope - Lane(0.5) * bracket + Lane(1.0 / 12) * Algebra::commutator(omega, bracket);
      }
      sum = sum + Lane(outer ? 1.0 / 6 : 1.0 / 3) * slope;
      omega = stage == 3 ? interval.h * sum : Lane(stage == 2 ? 1 : 0.5) * interval.h * slope;
      if (stage == 3 || !System::linear) matrix = Group::apply(Algebra::exp(omega), start);
    });
    Group::write(matrix, y);
    return {.longest_step = Group::longest_step(omega, interval.h)};
  }
};

/// The two-stage Gauss method in the algebra, with one commutator (Hairer, "Numerical Geometric Integration", III).
template <class System>
struct GaussMuntheKaas : GroupMethod<System> {
  using Lane = typename System::Lane;
  using Group = Action<System>;
  using Algebra = typename System::Algebra;
  using Element = typename Algebra::Element;
  static constexpr int order = 4;
  static constexpr bool can_fail = true;

  static SKEWFLOW_KERNEL Outcome<Lane> step(const System& system, const Interval<Lane>& interval,
                                            typename System::State& y, NoMemory& /*memory*/) {
    constexpr double root3 = 1.7320508075688772935;
    const auto start = Group::read(y);
    const auto at = [&](double node, const auto& matrix) {
      return interval.h * Group::generator(system, interval.at(node), matrix);
    };
    Element a1 = at(0.5 - root3 / 6, start);
    Element a2 = at(0.5 + root3 / 6, start);
    Convergence<Lane> convergence(interval.solver_tolerance, most_iterations);
    if constexpr (System::linear) convergence.skip(convergence.active());
    auto previous = start;
    while (!System::linear && convergence.goes_on()) {
      const Element bracket = Algebra::commutator(a1, a2);
      const Element omega1 = Lane(0.25) * a1 + Lane(0.25 - root3 / 6) * a2 + Lane(1.0 / 24 - root3 / 48) * bracket;
      const Element omega2 = Lane(0.25 + root3 / 6) * a1 + Lane(0.25) * a2 - Lane(1.0 / 24 + root3 / 48) * bracket;
      const auto stage = Group::apply(Algebra::exp(omega2), start);
      const Element next = at(0.5 - root3 / 6, Group::apply(Algebra::exp(omega1), start));
      const Lane moved = norm_squared(next - a1);
      a1 = select(convergence.active(), next, a1);
      a2 = select(convergence.active(), at(0.5 + root3 / 6, stage), a2);
      const Lane change =
          sqrt(moved + norm_squared(stage - previous) * rough_reciprocal(norm_squared(stage) + Lane(tiny<Lane>)));
      convergence.observe(change, change);
      previous = stage;
    }
    const Element omega = Lane(0.5) * (a1 + a2) - Lane(root3 / 12) * Algebra::commutator(a1, a2);
    Group::write(Group::apply(Algebra::exp(omega), start), y);
    Outcome<Lane> outcome = convergence.outcome();
    outcome.longest_step = Group::longest_step(omega, interval.h);
    return outcome;
  }
};

}  // namespace skewflow::kernels
