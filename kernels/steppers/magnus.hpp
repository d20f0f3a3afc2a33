#pragma once

#include "kernels/groups/action.hpp"

namespace skewflow::kernels {

/// Magnus methods for Y' = A(t) Y (Blanes, Casas and Ros), by the exponential or by the Cayley transform (Iserles).
template <class System, int Order, bool ByCayley>
struct Magnus : GroupMethod<System> {
  using Lane = typename System::Lane;
  using Group = Action<System>;
  using Algebra = typename System::Algebra;
  using Element = typename Algebra::Element;
  static constexpr int order = Order;
  static constexpr bool adds_to_state = true;

  static SKEWFLOW_KERNEL Outcome<Lane> step(const System& system, const Interval<Lane>& interval,
                                            typename System::State& y, NoMemory& /*memory*/) {
    const auto matrix = Group::read(y);
    const auto at = [&](double node) { return Group::generator(system, interval.at(node), matrix); };
    const Element omega = exponent(interval.h, at);
    if constexpr (ByCayley) {
      Group::write(Group::apply(Algebra::cayley(omega), matrix), y);
    } else {
      Group::write(Group::apply(Algebra::exp(omega), matrix), y);
    }
    return {.longest_step = Group::longest_step(omega, interval.h)};
  }

 private:
  /// Since exp(W) = cay(2 tanh(W/2)), the Cayley versions add the start of that series.
  template <class Generator>
  static SKEWFLOW_KERNEL Element exponent(const Lane& h, Generator at) {
    constexpr double root3 = 1.7320508075688772935;
    constexpr double root15 = 3.8729833462074168852;
    if constexpr (Order == 2) {
      return h * at(0.5);
    } else if constexpr (Order == 4) {
      const Element a1 = at(0.5 - root3 / 6);
      const Element a2 = at(0.5 + root3 / 6);
      const Element mean = Lane(0.5) * h * (a1 + a2);
      Element omega = mean;
      if constexpr (!System::constant) omega = omega + Lane(root3 / 12) * h * h * Algebra::commutator(a2, a1);
      if constexpr (ByCayley) omega = omega - Lane(1.0 / 12) * Algebra::cube(mean);
      return omega;
    } else {
      const Element a2 = at(0.5);
      Element omega = h * a2;
      if constexpr (!System::constant) {
        const Element a1 = at(0.5 - root15 / 10);
        const Element a3 = at(0.5 + root15 / 10);
        const Element slope = Lane(root15 / 3) * h * (a3 - a1);
        const Element bend = Lane(10.0 / 3) * h * (a3 - Lane(2) * a2 + a1);
        const Element c1 = Algebra::commutator(omega, slope);
        const Element c2 = Lane(-1.0 / 60) * Algebra::commutator(omega, Lane(2) * bend + c1);
        omega = omega + (Lane(1.0 / 12) * bend +
                         Lane(1.0 / 240) * Algebra::commutator(c1 - Lane(20) * omega - bend, slope + c2));
      }
      if constexpr (ByCayley)
        omega = omega + (Lane(1.0 / 120) * Algebra::fifth_power(omega) - Lane(1.0 / 12) * Algebra::cube(omega));
      return omega;
    }
  }
};

}  // namespace skewflow::kernels
