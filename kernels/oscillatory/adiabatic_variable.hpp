#pragma once

#include "kernels/oscillatory/modes.hpp"

namespace skewflow::kernels {

/// The frequencies, and then the real and imaginary part of each mode's adiabatic variable, (2.5) of Lorenz, Jahnke and
/// Lubich: eta = exp(-i phi / eps) (x - i y) / sqrt 2, where x and y are modal, and phi is the integral of the
/// frequency.
template <class System>
struct AdiabaticVariable {
  using Lane = typename System::Lane;
  using Time = Wide<Lane>;
  using Basis = Modes<System>;
  static constexpr int n = Basis::n;

  Basis modes;
  Vector<Time, n> phase;
  Time now;
  SKEWFLOW_FIELDS(modes, phase, now)

  SKEWFLOW_KERNEL void start(const System& system, const Time& t) {
    *this = {Basis::at(system, t), Vector<Time, n>::filled(0), t};
  }

  /// By Lobatto's rule with five nodes, since the phase is divided by eps.
  SKEWFLOW_ROUTINE void follow(const System& system, const Mask<Lane>& mask, const Time& t) {
    AdiabaticVariable next{modes, phase, t};
    repeat<5, false>([&](int i) {
      const double node = i % 2 == 0 ? 0.25 * i : 0.5 + (i - 2) * 0.32732683535398857190;
      const double weight = i % 2 == 1 ? 49.0 / 180 : i == 2 ? 16.0 / 45 : 1.0 / 20;
      if (i > 0) next.modes = next.modes.continued(system, now + node * (t - now));
      repeat<n>([&](int k) { next.phase[k] += weight * (t - now) * widen(next.modes.frequency[k]); });
    });
    assign_where(mask, *this, next);
  }

  template <class Row>
  SKEWFLOW_KERNEL void put(auto& row, const System& system, const typename System::State& y) const {
    const auto z = modes.to_modal(y - slow_solution(system, now), Basis::eps(system));
    Vector<Time, 2 * n> values;
    repeat<n>([&](int k) {
      const SineAndCosine<Time> turn = sincos(phase[k] / widen(Basis::eps(system)));
      const Time x = 0.70710678118654752440 * widen(z[k]);
      const Time v = 0.70710678118654752440 * widen(z[n + k]);
      values[2 * k] = turn.cosine * x - turn.sine * v;
      values[2 * k + 1] = -(turn.sine * x + turn.cosine * v);
    });
    Row::frequencies::put(row, modes.frequency);
    Row::adiabatic_variables::put(row, values);
  }
};

}  // namespace skewflow::kernels
