#pragma once

#include "kernels/control/controller.hpp"

namespace skewflow::kernels {

/// The clock of the controllers whose step varies, and the test that ends a member which would never arrive.
template <class Stepper, class Survey>
struct VaryingSteps : Controller<Stepper, Survey> {
  SKEWFLOW_TYPES_OF(typename Stepper::System)

  Time now;
  Time dropped;  ///< By rounding, from `now`. A stiff member needs steps far below the rounding of the time.
  Time target;
  Lane step;   ///< The next that it would like to take.
  Lane taken;  ///< The last, or 0 if that was rejected.
  Statistics<Lane> counts;
  Time reviewed_at;
  Lane size_squared;  ///< Of the state at the last review.
  Lane surges;        ///< The reviews in a row at which the state had grown much and the time little.
  SKEWFLOW_FIELDS(now, dropped, target, step, taken, counts, reviewed_at, size_squared, surges)

  SKEWFLOW_KERNEL void aim(const Mask<Lane>& mask, const Time& end) { target = select(mask, end, target); }
  SKEWFLOW_KERNEL Mask<Lane> arrived() const { return now >= target; }
  SKEWFLOW_KERNEL Time elapsed() const { return now; }
  SKEWFLOW_KERNEL Lane next_length() const { return step; }
  SKEWFLOW_KERNEL Statistics<Lane> statistics() const { return counts; }
  SKEWFLOW_KERNEL void drift(const Mask<Lane>& mask, const Lane& delay) { move_clock(mask, delay, nowhere<Lane>()); }

 protected:
  SKEWFLOW_KERNEL void start_clock() {
    clear(*this);
    counts.shortest_step = infinity<Time>();
  }

  SKEWFLOW_KERNEL Lane remaining() const { return convert<Lane>((target - now) - dropped); }

  SKEWFLOW_KERNEL void count(const Member<Stepper>& member, const Try<Lane>& trial) {
    const Time length = widen(trial.length);
    move_clock(trial.accepted, trial.length, trial.lands);
    taken = select(trial.accepted, trial.length, Lane(0));
    increment(trial.accepted, counts.steps);
    increment(member.running() && !trial.accepted, counts.rejected);
    counts.shortest_step = select(trial.accepted, min(length, counts.shortest_step), counts.shortest_step);
    counts.longest_step = select(trial.accepted, max(length, counts.longest_step), counts.longest_step);
  }

  /// A cheap test of whether `review` may have something to do.
  SKEWFLOW_KERNEL Mask<Lane> needs_review(const Schedule& schedule) const {
    const Time rounds = (counts.steps + counts.rejected) * (1 / first_review);
    return floor(rounds) == rounds || rounds >= Time(schedule.max_steps / first_review);
  }

  /// Ends a member at its limit of steps, or sooner if its pace since the last review shows that it cannot arrive.
  SKEWFLOW_KERNEL void review(const Schedule& schedule, Member<Stepper>& member) {
    const Time tries = counts.steps + counts.rejected;
    Time next = first_review;
    while (any(next < tries)) next = select(next < tries, review_spacing * next, next);
    const Mask<Lane> due = next == tries;
    const Time left = schedule.total() + schedule.extra_time - now;
    const Time gain = now - reviewed_at;
    const Lane size = column_norm_squared(member.y, 0);

    // An orbit that spirals out ever faster, as Rössler's does for large a, needs four times the steps for each further
    // stretch of time, so it would use up its steps long before it overflows. It shows in surges: between two reviews
    // the state has doubled, and the time has grown by less than half. A chirp, whose growth is a power, has none.
    constexpr double surge_growth = 2;
    constexpr double surges_to_diverge = 3;  // A relaxation oscillator can have one or two, in its first jump.
    constexpr double patience = 0x1p16;      // A user who allows this many times the tries so far is willing to wait.
    const Mask<Lane> surge = surge_growth * gain < reviewed_at && size > Lane(square(surge_growth)) * size_squared;
    surges = select(due, select(surge, surges + 1, Lane(0)), surges);
    size_squared = select(due, size, size_squared);
    reviewed_at = select(due, now, reviewed_at);
    member.stop(due && surges >= Lane(surges_to_diverge) && left > surge_growth * gain &&
                    patience * tries > Time(schedule.max_steps),
                status::diverged);

    constexpr double fair_trial = 0x1p20;  // Tries. The pace of fewer may be that of a hard start.
    constexpr double overrun = 10;         // Times the limit. It leaves room for a pace that picks up.
    const Time needed = (1 - 1 / review_spacing) * tries * left;
    const Mask<Lane> hopeless = due && tries >= Time(fair_trial) && gain * (overrun * schedule.max_steps) < needed;
    member.stop(left > Time(0) && (tries >= Time(schedule.max_steps) || hopeless), status::step_limit);
  }

 private:
  /// Reviews come after so many tries, and then at this ratio. So they cost nothing, and most members never have one.
  static constexpr double first_review = 1024;
  static constexpr double review_spacing = 4;

  SKEWFLOW_KERNEL void move_clock(const Mask<Lane>& mask, const Lane& length, const Mask<Lane>& lands) {
    Time sum = now;
    Time rest;
    add_compensated(sum, widen(length) + dropped, rest);
    now = select(mask, select(lands, target, sum), now);
    dropped = select(mask, select(lands, Time(0), rest), dropped);
  }
};

}  // namespace skewflow::kernels
