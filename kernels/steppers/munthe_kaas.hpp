// Methods for Y' = A(t, Y) Y that solve for Omega in Y = exp(Omega) Y0 (Munthe-Kaas).
#pragma once

#include "kernels/groups/action.hpp"
#include "kernels/steppers/convergence.hpp"

namespace skewflow::kernels {

/// Any Runge-Kutta method on Omega' = A - [Omega, A]/2 + [Omega, [Omega, A]]/12 - ..., as far as its order needs the
/// series. An `Implicit` one is solved by fixed-point iteration.
template <class System, class Tableau, bool Implicit>
struct MuntheKaas : GroupMethod<System> {
  using Lane = typename System::Lane;
  using Group = Action<System>;
  using Algebra = typename System::Algebra;
  using Element = typename Algebra::Element;
  static constexpr int order = Tableau::order;
  static constexpr bool can_fail = Implicit;

  static SKEWFLOW_KERNEL Outcome<Lane> step(const System& system, const Interval<Lane>& interval,
                                            typename System::State& y, NoMemory& /*memory*/) {
    const auto start = Group::read(y);
    Element k[stages];
    repeat<stages>([&](int i) { k[i] = Element::filled(0); });
    Element omega = k[0];
    auto matrix = start;
    Convergence<Lane> convergence(interval.solver_tolerance, most_iterations);
    do {
      Lane change = 0;
      // A loop, so that the exponential is compiled once. Its last round gives the result.
      repeat<stages + 1, false>([&](int stage) {
        unroll<stages + 1>([&](auto i) {
          if (stage == decltype(i)::value) omega = combination<decltype(i)::value>(k);
        });
        if (stage == stages || (!System::linear && (Implicit || stage > 0)))
          matrix = Group::apply(Algebra::exp(omega), start);
        if (stage == stages) return;
        const Element a = interval.h * Group::generator(system, interval.at(Tableau::c(stage)), matrix);
        const Element slope = Implicit || stage > 0 ? through_exponential(omega, a) : a;
        repeat<stages>([&](int i) {
          if (i != stage) return;
          if constexpr (Implicit) change += norm_squared(slope - k[i]);
          k[i] = Implicit ? select(convergence.active(), slope, k[i]) : slope;
        });
      });
      if constexpr (Implicit) convergence.observe(sqrt(change), sqrt(change));
    } while (Implicit && convergence.goes_on());
    Group::write(matrix, y);
    Outcome<Lane> outcome = Implicit ? convergence.outcome() : Outcome<Lane>{};
    outcome.longest_step = Group::longest_step(omega, interval.h);
    return outcome;
  }

 private:
  static constexpr int stages = Tableau::stages;

  template <int Row>
  static SKEWFLOW_KERNEL Element combination(const Element* k) {
    Element sum = Element::filled(-0.0);
    unroll<stages>([&](auto j) {
      constexpr double weight = Tableau::a(Row, decltype(j)::value);
      if constexpr (weight != 0) sum = sum + Lane(weight) * k[j];
    });
    return sum;
  }

  /// B_m / m!, with Bernoulli's numbers.
  static constexpr SKEWFLOW_KERNEL double bernoulli_term(int m) {
    double terms[order + 1] = {1};
    for (int i = 1; i <= m; ++i) {
      double factorial = 1;
      for (int j = i - 1; j >= 0; --j) terms[i] -= terms[j] / (factorial *= i + 1 - j);
    }
    return m > 1 && m % 2 == 1 ? 0 : terms[m];
  }

  static SKEWFLOW_KERNEL Element through_exponential(const Element& omega, const Element& a) {
    Element sum = a;
    Element bracket = a;
    unroll<(order > 2 ? order - 2 : 0)>([&](auto before) {
      constexpr double weight = bernoulli_term(decltype(before)::value + 1);
      bracket = Algebra::commutator(omega, bracket);
      if constexpr (weight != 0) sum = sum + Lane(weight) * bracket;
    });
    return sum;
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
