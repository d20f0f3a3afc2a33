#pragma once

#include "kernels/algebra/fields.hpp"
#include "kernels/algebra/gram_schmidt.hpp"
#include "kernels/launch.hpp"

namespace skewflow::kernels {

/// The largest squared stretch or shrinkage of a sound frame. Its squared entries are then far from overflow.
template <class Lane>
inline constexpr double widest_stretch = is_single<Lane> ? 1e30 : 1e200;

/// How far a frame has degraded since it was last orthonormal.
template <class Lane>
struct FrameCondition {
  Lane loss_squared;
  Lane scale_squared;  ///< The largest squared stretch or shrinkage; NaN if one is not finite.

  template <class Layout, int K>
  static SKEWFLOW_KERNEL FrameCondition of(const Stretch<Lane, K>& stretch) {
    Lane low = 1;
    Lane high = 0;
    spread<K>([&](int k) {
      low = min(low, stretch.squared[k]);
      high = maximum(high, stretch.squared[k]);
    });
    return {Layout::greatest(stretch.loss_squared), Layout::greatest(thread_max(max(rough_reciprocal(low), high)))};
  }

  SKEWFLOW_KERNEL Mask<Lane> within(const Lane& loss_limit_squared, double scale_limit_squared) const {
    return loss_squared <= loss_limit_squared && scale_squared <= Lane(scale_limit_squared);
  }
};

/// The ticks between two renewals.
template <class Lane>
struct TickSpan {
  Lane end;  ///< Modulo a round.
  Lane length;

  /// Whether it has reached a multiple of that power of two. The renewals that have are evenly spaced.
  SKEWFLOW_KERNEL Mask<Lane> reaches(double beat) const {
    return end - Lane(beat) * floor(end * Lane(1 / beat)) < length;
  }
};

/// Decides, from a member's own history alone, after how many ticks its frame is renewed.
/// Intervals are powers of two that start at multiples of their length, so that the lanes of a pack fall due together.
template <class Lane, bool AdaptiveSteps>
struct FrameTimer {
  Lane interval;
  Lane longest;
  Lane countdown;
  Lane phase;  ///< The ticks so far, modulo a round.
  Lane limit;  ///< The longest interval for the present. A job may want more renewals than the frame needs.
  SKEWFLOW_FIELDS(interval, longest, countdown, phase, limit)

  /// The longest interval unless the user gives one. A renewal is then a small part of the work.
  static constexpr double usual = AdaptiveSteps ? 8 : ticks_per_round;

  /// `requested` is the user's interval in ticks, or 0.
  SKEWFLOW_KERNEL void start(const Lane& requested) {
    constexpr double most = 0x1p20;  // A float counts so many exactly.
    limit = longest = select(requested > Lane(0), min(requested, Lane(most)), Lane(usual));
    countdown = interval = select(requested > Lane(0), longest, Lane(1));
    phase = 0;
  }

  SKEWFLOW_KERNEL void set_limit(const Mask<Lane>& mask, const Lane& ticks) {
    limit = select(mask, min(ticks, longest), limit);
    countdown = min(countdown, limit);
  }

  SKEWFLOW_KERNEL void pass(int ticks) {
    countdown -= Lane(ticks);
    phase += Lane(ticks);
    phase = select(phase >= Lane(ticks_per_round), phase - Lane(ticks_per_round), phase);
  }

  SKEWFLOW_KERNEL Mask<Lane> due() const { return countdown <= Lane(0); }
  SKEWFLOW_KERNEL TickSpan<Lane> ending() const { return {phase, interval}; }
  SKEWFLOW_KERNEL Mask<Lane> at_shortest() const { return interval <= Lane(1); }

  /// Whether the stretches have half their digits. A single step cannot be retried, and may lose all but three.
  SKEWFLOW_KERNEL Mask<Lane> accepts(const FrameCondition<Lane>& condition) const {
    constexpr double last_resort = 1e-6 / (epsilon<Lane> * epsilon<Lane>);
    return condition.within(select(at_shortest(), Lane(last_resort), Lane(1 / epsilon<Lane>)), widest_stretch<Lane>);
  }

  /// `lenient` keeps to the user's interval for as long as that is safe.
  SKEWFLOW_KERNEL void restart(const Mask<Lane>& mask, const FrameCondition<Lane>& condition, bool lenient) {
    // These are the losses and the stretch that an interval may have at most. Step control sees the weakest direction
    // only while it is a fair share of its column. Fixed steps need only keep clear of what `accepts` refuses.
    constexpr double strict = AdaptiveSteps ? 16 : (is_single<Lane> ? 50 : 8192);
    constexpr double barely_safe = is_single<Lane> ? 500 : 1e7;
    constexpr double scale = is_single<Lane> ? 1e7 : 1e40;
    const auto loss = static_cast<Real<Lane>>(lenient ? barely_safe : strict);
    // Twice the interval squares the loss and the scale.
    const Lane longer = select(due() && condition.within(Lane(loss), scale), 2 * interval, interval);
    const Lane shorter = select(accepts(condition), ceil(Lane(0.5) * interval), Lane(1));
    const Lane next = min(select(condition.within(Lane(loss * loss), scale * scale), longer, shorter), limit);
    interval = select(mask, next, interval);
    countdown = select(mask, lenient ? next : next - (phase - next * floor(phase / next)), countdown);
  }
};

}  // namespace skewflow::kernels
