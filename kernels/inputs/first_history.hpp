// The past before the start, cut into pieces like any other, so that steps need only one way to read it.
#pragma once

#include "kernels/control/controller.hpp"
#include "kernels/inputs/history.hpp"
#include "kernels/random.hpp"

namespace skewflow::kernels {

template <class TheSystem, bool IsMap>
class FirstHistory {
 public:
  SKEWFLOW_TYPES_OF(TheSystem)

  /// Returns the status of each member in the mask. `smooth` is the smoothness of a joint that is no kink.
  static SKEWFLOW_ROUTINE Lane write(const System& system, const Schedule& schedule, const Mask<Lane> mask,
                                     const Column& y, const Time& longest, double smooth) {
    // The pieces close in on a jump until they are this share of the delay. Steps must end at those that are short.
    const Time finest =
        max(select(Time(schedule.step) > Time(0), Time(1e-12), Time(schedule.tolerance)), Time(16 * epsilon<Lane>));
    constexpr double short_piece = 1000;  // Times the finest.
    const Time usual = IsMap ? Time(1) : longest * (1.0 / fewest_pieces);
    const Vector<Lane, count> sizes = sizes_of(system, schedule, y, longest);
    for_each_history(system, mask, [](History<System>& history, int /*lane*/) { history.forget(); });

    Lane verdict = status::running;
    Time from = -longest;
    Time length = usual;
    for (Mask<Lane> open = mask && from < Time(0); any(open);) {
      length = select(from + 1.01 * length >= Time(0), -from, length);
      Samples samples;
      repeat<terms + 1, false>([&](int j) {
        const Time time = IsMap ? from : from + 0.5 * (1 + Curve::place(j)) * length;
        pack(system.history(schedule.start + time, y), samples.at[j]);
        add_tangents(system, convert<Lane>(time / longest), samples.at[j]);
      });
      Mask<Lane> fits = open;
      Mask<Lane> defined = open;
      repeat_rarely<count>([&](int v) {
        const Lane miss = samples.miss(v);
        fits = fits && miss <= convert<Lane>(finest) * sizes[v];
        defined = defined && is_finite(miss);
      });
      // With --step, pieces of that length err no more than the method does. No polynomial follows a jump.
      fits = fits || length <= Time(schedule.step);
      const Mask<Lane> holds_jump = !fits && length <= finest * longest;
      repeat<terms, false>([&](int j) { samples.at[j] = select(holds_jump, samples.at[terms], samples.at[j]); });
      fits = defined && (fits || holds_jump);

      for_each_history(system, fits, [&](History<System>& history, int lane) {
        history.draft().start = value_in(from, lane);
        history.draft().smoothness =
            value_in(length, lane) <= short_piece * value_in(finest * longest, lane) ? 0 : smooth;
      });
      samples.write(system, fits, length);
      const Mask<Lane> full = keep_drafts(system, fits);
      verdict =
          select(full, Lane(System::on_full_history), select(open && !defined, Lane(status::invalid_start), verdict));
      from = select(fits, from + length, from);
      length = select(fits, min(2 * length, usual), 0.5 * length);
      open = defined && !full && from < Time(0);
    }
    return verdict;
  }

 private:
  using Samples = PieceSamples<System>;
  static constexpr int terms = System::past_terms;
  static constexpr int count = System::remembered_count;
  using Curve = Interpolant<terms>;
  /// They see a pulse of a hundredth of the delay, and resolve the waves of the tangents.
  static constexpr int fewest_pieces = System::tangents > 8                             ? 2 * System::tangents
                                       : System::tangents > 0 || System::history_varies ? 16
                                                                                        : 1;

  static SKEWFLOW_KERNEL Vector<Lane, count> sizes_of(const System& system, const Schedule& schedule, const Column& y,
                                                      const Time& longest) {
    constexpr int looks = System::history_varies ? 97 : 1;
    auto sizes = Vector<Lane, count>::filled(0);
    repeat<looks, false>([&](int k) {
      const auto values = system.history(schedule.start - (k + 0.5) / looks * longest, y);
      repeat_rarely<count>([&](int v) { sizes[v] = max(abs(values[v]), sizes[v]); });
    });
    return sizes;
  }

  /// Random sums of as many waves as there are tangents. They are independent, and lie in no invariant subspace.
  static SKEWFLOW_KERNEL void add_tangents([[maybe_unused]] const System& system, [[maybe_unused]] const Lane& share,
                                           [[maybe_unused]] Matrix<Lane, count, 1 + System::tangents>& values) {
    if constexpr (System::tangents > 0) {
      const auto weights = system.remembered(Time(0), system.weights);
      for (int k = count; k < values.size; ++k) values[k] = 0;
      repeat<System::tangents, false>([&](int wave) {
        const Lane height = cos(Lane(3.141592653589793 * wave) * share);
        for (int k = count; k < values.size; ++k)
          values[k] += Lane(2 * unit_interval(split_mix(wave + 1, k)) - 1) * height / weights[k % count];
      });
    }
  }
};

}  // namespace skewflow::kernels
