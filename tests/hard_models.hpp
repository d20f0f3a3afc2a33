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

}  // namespace skewflow::test
