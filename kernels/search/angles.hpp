#pragma once

#include "kernels/system.hpp"

namespace skewflow::kernels {

/// States that differ by whole periods of their angles are the same.
template <HasPeriods System, bool IsMap>
struct Angles {
  using Column = typename System::Column;

  Column periods;  ///< 0 for other variables.

  SKEWFLOW_KERNEL explicit Angles(const System& system) : periods(system.periods(0.0, Column::filled(0))) {}

  SKEWFLOW_KERNEL bool has(int i) const { return periods[i] > 0 && is_finite(periods[i]); }

  /// The shortest way from b to a.
  SKEWFLOW_KERNEL Column difference(const Column& a, const Column& b) const {
    return Column::from_entries([&](int i) {
      const double plain = a[i] - b[i];
      return has(i) ? plain - periods[i] * floor(plain / periods[i] + 0.5) : plain;
    });
  }

  /// For the period 2 pi, a flow's angle then lies in (-pi, pi], and a map's in [0, 2 pi), as `mod` leaves it.
  SKEWFLOW_KERNEL Column principal(const Column& y) const {
    constexpr double slack = 1e-12;  // Of a period. Rounding must not take an angle on the edge to the other end.
    return Column::from_entries([&](int i) {
      if (!has(i)) return y[i];
      return y[i] - periods[i] * (IsMap ? floor(y[i] / periods[i] + slack) : ceil(y[i] / periods[i] - 0.5 - slack));
    });
  }
};

}  // namespace skewflow::kernels
