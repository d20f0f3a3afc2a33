// How much rounding the slope of each variable carries over a step, as a multiple of epsilon.
#pragma once

#include "kernels/steppers/stepper.hpp"

namespace skewflow::kernels {

/// On a plane of symmetry a velocity is mere rounding, and so is the position that integrates it, although nothing
/// cancels in its own slope. So the terms of such variables are passed on to those that they drive, link by link.
template <class TheSystem>
class SlopeRounding {
 public:
  SKEWFLOW_TYPES_OF(TheSystem)

  /// `terms` are those of the system's `rounding` at y.
  static SKEWFLOW_KERNEL Column of(const System& system, const Interval<Lane>& interval, const Column& y,
                                   const Column& terms) {
    Column all = Column::from_entries([&](int i) { return finite_or_zero(terms[i]); });
    if constexpr (System::unit_group < n) {
      const Lane scale = noise_scale(interval);
      const Mask<Lane> some = max_over<n>(Lane(0), [&](int i) {
                                return System::can_cancel(i) ? scale * all[i] - abs(y[i]) : Lane(0);
                              }) > Lane(0);
      // The copies leave the originals in registers.
      if (any(some)) [[unlikely]]
        all = passed_on(system, Interval<Lane>(interval), Column(y), some, Column(all));
      rejoin();
    }
    return all;
  }

 private:
  static constexpr int n = Column::size;

  /// A variable that is smaller than this times its terms has too few digits for those that it drives.
  static SKEWFLOW_KERNEL Lane noise_scale(const Interval<Lane>& interval) {
    constexpr double tolerances = 4;  // Of the bound on the rounding, which is several times the rounding itself.
    return Lane(epsilon<Lane> / (tolerances * interval.tolerance)) * abs(interval.h);
  }

  static SKEWFLOW_ROUTINE Column passed_on(const System& system, const Interval<Lane>& interval, const Column& y,
                                           Mask<Lane> open, const Column& own) {
    constexpr double probe = is_single<Lane> ? 1e-3 : 1e-6;  // Of a difference quotient.
    constexpr int most_links = 16;  // Each integration smooths the noise, and after so many none is left.
    constexpr double stiff = 10;    // Step times rate. Beyond it the step is implicit, and damps the rounding.
    Column all = own;
    const Lane scale = noise_scale(interval);
    const Lane step = Lane(probe) * abs(interval.h);
    // Nothing is passed to a variable that hardly moves, as at a fixed point. A source that is still zero has had no
    // time to move it.
    const Lane motion = max_over<n>(Lane(-1), [&](int i) {
      const Mask<Lane> is_source = System::can_cancel(i) ? scale * own[i] > abs(y[i]) : nowhere<Lane>();
      return select(is_source, -sign(abs(y[i])), abs(interval.h) * own[i] - Lane(interval.tolerance) * abs(y[i]));
    });
    open = open && motion >= Lane(0);
    if (!any(open)) return own;
    Lane sources = 0;
    for (int link = 0; link < most_links; ++link) {
      const Column passed =
          Column::from_entries([&](int i) { return select(scale * all[i] > abs(y[i]), all[i], Lane(0)); });
      const Lane count = sum_over<n>([&](int i) { return sign(passed[i]); });
      open = open && count > sources;
      if (!any(open)) break;
      sources = count;
      const Column moved = system.rounding(interval.t, Column::from_entries([&](int i) {
                                             return y[i] + select(y[i] < Lane(0), -step, step) * passed[i];
                                           }));
      const auto gain = [&](int i) { return Lane(1 / probe) * max(finite_or_zero(moved[i] - own[i]), Lane(0)); };
      const Lane feedback =
          max_over<n>(Lane(0), [&](int i) { return sign(passed[i]) * gain(i) - Lane(stiff) * passed[i]; });
      open = open && feedback <= Lane(0);
      all = Column::from_entries([&](int i) { return select(open, own[i] + gain(i), all[i]); });
    }
    return all;
  }
};

}  // namespace skewflow::kernels
