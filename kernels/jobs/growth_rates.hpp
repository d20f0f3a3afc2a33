#pragma once

#include "kernels/jobs/frame_timer.hpp"
#include "kernels/jobs/slot.hpp"
#include "kernels/jobs/smooth_window.hpp"

namespace skewflow::kernels {

struct SamplingForm {
  bool is_map;
  bool equal_steps;
  bool has_target;
};

/// Takes samples of the growth of a frame, and shares them out among the batches and the smooth window. Each gets
/// evenly spaced ones. A cycle that those cannot resolve looks the same in all of them, where uneven ones add noise.
template <class Lane, int K, SamplingForm Form>
struct GrowthRates {
  using Time = Wide<Lane>;
  using Sums = Vector<Time, K>;
  /// A sample takes logarithms in double precision. Beside the iterations of a map, or steps in single precision, many
  /// would show. Those runs have only the few samples of their batches, whose mean is then the smooth one.
  static constexpr bool has_window = Form.has_target || !(Form.is_map || is_single<Lane>);

  Seldom<Lane, Batches<Time, K>> batches;
  Seldom<Lane, Sums> for_batches;  ///< The gains that they have not got yet.
  Seldom<Lane, BatchMeans<Time, K>> means;
  Seldom<Lane, Sums> latest;  ///< The rates in the window that the last batch has closed.
  Seldom<Lane, Either<has_window, SmoothWindow<Time, K, Form.has_target>, NoMemory>> window;
  Seldom<Lane, Either<has_window && Form.is_map, Sums, NoMemory>> for_window;
  Seldom<Lane, Lane> ramp_ticks;  ///< Between two samples where the window's weight varies.
  SKEWFLOW_FIELDS(batches, for_batches, means, latest, window, for_window, ramp_ticks)

  SKEWFLOW_KERNEL void start(const Schedule& schedule) {
    batches.edit()->start(schedule);
    for_batches.set(Sums::filled(0));
    means.edit()->start();
    latest.set(Sums::filled(0));
    if constexpr (has_window) window.edit()->start(schedule);
    if constexpr (has_window && Form.is_map) for_window.set(Sums::filled(0));
    ramp_ticks.set(quickest);
  }

  /// Whether the batches take a sample at this renewal.
  SKEWFLOW_KERNEL Mask<Lane> is_on_beat(const Schedule& schedule, const TickSpan<Lane>& ticks, const Time& now) const {
    constexpr double few_samples = 32;  // In a batch.
    constexpr double beat = Form.is_map && has_window ? quickest : FrameTimer<Lane, !Form.equal_steps>::usual;
    const Mask<Lane> beats = batches.get().measuring() && ticks.reaches(beat);
    if constexpr (has_window) return beats;
    return beats && (now - batches.get().sampled_at) * few_samples >= Time(schedule.batch_length);
  }

  /// The most ticks until the next sample. A window removes only the wobble that its samples resolve.
  SKEWFLOW_KERNEL Lane pace(const Schedule& schedule, const Time& now) const {
    return select(window.get().is_on_ramp(schedule, now), ramp_ticks.get(), infinity<Lane>());
  }

  /// `arrived` are the samples that may end a batch.
  SKEWFLOW_KERNEL void add(const Schedule& schedule, const Mask<Lane>& mask, const Mask<Lane>& on_beat,
                           const Mask<Lane>& arrived, const Time& now, const Sums& gains) {
    const auto since_last = [&](auto& pending, const Mask<Lane>& taken) {
      const Sums all = select(mask, pending.get() + gains, pending.get());
      pending.set(select(taken, Sums::filled(0), all));
      return all;
    };
    if constexpr (has_window && !Form.is_map) {
      window.edit()->add(schedule, mask, now, gains);
    } else if constexpr (has_window) {
      const Sums even = since_last(for_window, on_beat);
      window.edit()->add(schedule, on_beat, now, even);
    }
    const Sums even = since_last(for_batches, on_beat || arrived);
    if (any(on_beat || arrived)) batches.edit()->add(schedule, on_beat || arrived, now, even);
  }

  SKEWFLOW_KERNEL void close_batch(const Schedule& schedule, const Mask<Lane>& mask, const Time& steps) {
    if constexpr (has_window)
      ramp_ticks.set_where(mask && !batches.get().measuring(), ticks_after_transient(schedule, steps));
    if constexpr (Form.has_target) window.edit()->close_if_due(schedule, mask, batches.get().batch);
    const WindowRates<Time, K> closing = batches.edit()->close(schedule, mask);
    latest.set_where(mask, closing.rates);
    means.edit()->add(closing);
  }

  /// The smooth rates of the whole run so far, with the errors of a random walk and of the samples.
  SKEWFLOW_KERNEL Estimate<Time, K> estimate(const Schedule& schedule, const Time& steps) const {
    Estimate<Time, K> found = means.get().estimate(schedule, batches.get(), steps);
    if constexpr (has_window && !Form.has_target) found.refine(window.get().rates());
    return found;
  }

 private:
  /// The fewest ticks between two samples. Equal steps are shorter than adaptive ones, and cheaper.
  static constexpr double quickest = Form.equal_steps ? 16 : 1;

  /// All ramps have the same pace, so that the errors of their sums cancel.
  static SKEWFLOW_KERNEL Lane ticks_after_transient(const Schedule& schedule, const Time& steps) {
    constexpr double enough_samples = 600;  // In a batch. They leave about 1e-4 of the wobble.
    constexpr int doublings = 3;            // They reach the beat.
    const Time in_batch = steps * schedule.batch_length / schedule.transient;
    Lane ticks = quickest;
    repeat<doublings>([&](int) { ticks = select(in_batch > 2 * enough_samples * widen(ticks), 2 * ticks, ticks); });
    return ticks;
  }
};

}  // namespace skewflow::kernels
