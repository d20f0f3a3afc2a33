// Models that are stiff, or switch.
#pragma once

#include "tests/support.hpp"

namespace skewflow::test {

inline Model robertson() {
  return flow({{"a", "1", "-k*a + 1e4*b*c"}, {"b", "0", "k*a - 1e4*b*c - fast*b^2"}, {"c", "0", "fast*b^2"}},
              "[parameters]\nk = 0.04\nfast = 3e7");
}

inline Model van_der_pol() {
  return flow({{"x", "2", "v"}, {"v", "0", "mu*(1 - x^2)*v - x"}}, "[parameters]\nmu = 1000");
}

inline Model coulomb_oscillator() { return flow({{"x", "1.05", "v"}, {"v", "0", "-x - 0.1*sign(v)"}}); }

inline Model bouncing_ball() {
  return flow({{"h", "floor + 1", "v"}, {"v", "0", "-9.81"}},
              "[parameters]\ne = 0.8\nfloor = 0\n[events.bounce]\nwhen = 'h < floor'\nset = { v = '-e*v' }");
}

inline Model diode() { return flow({{"v", "0", "k*max(sin(t) - v, 0) - 0.1*v"}}, "[parameters]\nk = 1e7"); }

/// A pendulum over three magnets. It starts on an axis of symmetry, where y is only rounding.
inline Model magnets() {
  return flow({{"x", "2", "u"},
               {"y", "0", "w"},
               {"u", "0", "-0.15*u - 0.2*x + sum(i in 0..2, (a[i] - x)/d[i])"},
               {"w", "0", "-0.15*w - 0.2*y + sum(i in 0..2, (b[i] - y)/d[i])"}},
              "[define]\n'a[i in 0..2]' = 'cos(2*pi*i/3)'\n'b[i in 0..2]' = 'sin(2*pi*i/3)'\n"
              "'d[i in 0..2]' = '(0.04 + (a[i] - x)^2 + (b[i] - y)^2)^1.5'");
}

/// An oscillator whose frequency keeps rising.
inline Model rising_frequency() {
  return Model::parse(
      "kind = 'hamiltonian'\nhamiltonian = '(p^2 + (1 + rate*t)^2*q^2)/2'\n[parameters]\nrate = 0.01\n"
      "[coordinates]\nq = 1\n[momenta]\np = 0");
}

/// Neurons whose spikes kick all others.
inline Model pulse_coupled() {
  return Model::parse(R"toml([parameters]
kick = -0.1
[state]
"v[i in 1..3]" = 0
[equations]
"v[i in 1..3]" = "2 - v[i]"
[events."spike[i in 1..3]"]
when = "v[i] > 1"
set = { "v[j in 1..3]" = "v[j] + kick", "v[i]" = 0 })toml");
}

}  // namespace skewflow::test
