// Whether an orbit rests, goes on or escapes, from the ranges of its variables in consecutive stretches of a run. Their
// ratios depend on no unit and no origin.
#pragma once

#include "kernels/steppers/stepper.hpp"

namespace skewflow::kernels {

/// The relative error of a step.
template <class Lane>
SKEWFLOW_KERNEL double step_accuracy(const Schedule& schedule, bool is_map) {
  constexpr double roundings = 16;  // In an iteration and the renewal of its frame.
  return (is_map ? 0 : schedule.tolerance) + roundings * epsilon<Lane>;
}

/// Of one variable. Where a stretch has some turns, the ranges of a lasting motion differ far less than the ratios
/// here.
template <class Lane>
struct Swing {
  Lane range;
  Lane earlier_range;
  Lane size;  ///< To which its errors are relative.

  SKEWFLOW_KERNEL Mask<Lane> is_still(double accuracy) const { return !exceeds(0, accuracy); }
  /// Or is coming to rest.
  SKEWFLOW_KERNEL Mask<Lane> rests(double accuracy) const { return !exceeds(0.25, accuracy); }
  /// Between this and resting lies an orbit that creeps towards a fixed point.
  SKEWFLOW_KERNEL Mask<Lane> lasts(double accuracy) const { return exceeds(0.8, accuracy); }
  SKEWFLOW_KERNEL Mask<Lane> escapes(double accuracy) const { return exceeds(4, accuracy); }

 private:
  SKEWFLOW_KERNEL Mask<Lane> exceeds(double ratio, double accuracy) const {
    constexpr double hovering = 30;  // Times the accuracy. Steps at their limit of stability leave such a jitter.
    return range > Lane(hovering * accuracy) * size + Lane(square(tiny<Lane>)) && range > Lane(ratio) * earlier_range;
  }
};

/// Of all variables together.
template <class Lane>
struct MotionVerdict {
  Mask<Lane> is_still;
  Mask<Lane> rests;
  Mask<Lane> lasts;
  Mask<Lane> escapes;
};

template <class Lane, int N>
struct Motion {
  using Column = Vector<Lane, N>;

  Column low;  ///< In the present stretch.
  Column high;
  Column range;  ///< In the last whole one.
  Column earlier_range;
  Column widest;
  SKEWFLOW_FIELDS(low, high, range, earlier_range, widest)

  SKEWFLOW_KERNEL void start(const Column& y) {
    clear(*this);
    low = high = y;
  }

  SKEWFLOW_KERNEL void include(const Mask<Lane>& mask, const Column& y) {
    spread_rarely<N>([&](int i) {
      low[i] = select(mask, min(y[i], low[i]), low[i]);
      high[i] = select(mask, max(y[i], high[i]), high[i]);
    });
  }

  SKEWFLOW_KERNEL void end_stretch(const Mask<Lane>& mask, const Column& y) {
    const Motion next{y, y, high - low, range,
                      Column::from_entries([&](int i) { return max(high[i] - low[i], widest[i]); })};
    assign_where(mask, *this, next);
  }

  SKEWFLOW_KERNEL MotionVerdict<Lane> verdict(double accuracy) const {
    const auto in_any = [&](auto test) {
      return sum_over<N, false>([&](int i) {
               return select(test(Swing<Lane>{range[i], earlier_range[i], abs(high[i]) + widest[i]}), Lane(1), Lane(0));
             }) > Lane(0);
    };
    const Mask<Lane> escapes = in_any([&](const Swing<Lane>& swing) { return swing.escapes(accuracy); });
    return {!in_any([&](const Swing<Lane>& swing) { return !swing.is_still(accuracy); }),
            !in_any([&](const Swing<Lane>& swing) { return !swing.rests(accuracy); }),
            in_any([&](const Swing<Lane>& swing) { return swing.lasts(accuracy); }) && !escapes, escapes};
  }
};

}  // namespace skewflow::kernels
