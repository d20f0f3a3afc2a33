#pragma once

#include "kernels/control/orbit.hpp"

namespace skewflow::kernels {

/// A step of its own for each member, by the controller of Shampine, Watts and Davenport's RKF45.
template <class Stepper>
struct AdaptiveSteps : Orbit<Stepper> {
  using System = typename Stepper::System;
  using Lane = typename System::Lane;
  using State = typename System::State;
  using Time = Wide<Lane>;
  using Survey = NoSurvey;
  static constexpr bool adaptive = true;
  static_assert(Stepper::estimate_order > 0, "wrap the method in StepDoubling");

  Time now;
  Time target;
  Lane step;
  Lane largest_growth;  ///< 1 after a rejection.
  Statistics<Lane> counts;
  SKEWFLOW_FIELDS(this->y, this->memory, this->status, now, target, step, largest_growth, counts)

  SKEWFLOW_KERNEL void start(const System& system, const Schedule& schedule, const State& initial, Survey /*none*/) {
    this->begin(system, schedule, initial);
    now = target = 0;
    largest_growth = max_growth;
    counts = {0, 0, 0, infinity<Time>(), 0};
    const Lane rate_squared = Stepper::team_max(
        scaled_error_squared<System>(slope_of(system, Time(schedule.start), initial), initial, initial));
    // A slope near zero says nothing. A step that is a simple fraction of the run could then sample a periodic force
    // at its zeros alone, and be accepted.
    const Lane cautious = Lane(cautious_share * (schedule.transient + schedule.duration));
    const Lane root = rough_pow(clamped(sqrt(rate_squared) / Lane(schedule.tolerance)), 2 * exponent);
    step = select(rate_squared > Lane(0), min(root, cautious), cautious);
  }

  SKEWFLOW_KERNEL void aim(const Mask<Lane>& mask, const Time& end) { target = select(mask, end, target); }
  SKEWFLOW_KERNEL Mask<Lane> arrived() const { return now >= target; }
  SKEWFLOW_KERNEL Time elapsed() const { return now; }
  SKEWFLOW_KERNEL Statistics<Lane> statistics() const { return counts; }

  /// A dense stepper may be given a polynomial to fill in.
  template <class Observer, class... Polynomial>
  SKEWFLOW_ROUTINE int advance(const System& system, const Schedule& schedule, const Lane& /*ticks*/, Observer observe,
                               Polynomial&... polynomial) {
    const Mask<Lane> active = this->running();
    const Lane remaining = convert<Lane>(target - now);
    Mask<Lane> lands = remaining <= step;
    // Two halves, rather than a full step and a sliver.
    Lane h = select(active, select(lands, remaining, Stepper::sizes_itself ? step : min(step, Lane(0.5) * remaining)),
                    Lane(0));
    const Interval<Lane> interval{time_after(schedule, now), Lane(schedule.direction) * h,
                                  static_cast<Real<Lane>>(schedule.solver_tolerance)};
    State trial = this->y;
    auto trial_memory = this->memory;
    const Outcome<Lane> outcome = Stepper::step(system, interval, trial, trial_memory, polynomial...);
    if constexpr (Stepper::sizes_itself) {
      h *= outcome.share;
      lands = lands && outcome.share == Lane(1);
    }

    Lane error = outcome.error_squared * Lane(1 / (schedule.tolerance * schedule.tolerance));
    if constexpr (Stepper::can_fail) {
      error = select(outcome.failure > Lane(status::ok), infinity<Lane>(), error);
      counts.iterations += widen(outcome.iterations);
    }
    if constexpr (Stepper::limits_step) error = select(h > 2 * outcome.longest_step, infinity<Lane>(), error);
    const Mask<Lane> accepted = active && error <= Lane(1);
    assign_where(accepted, this->y, trial);
    assign_where(accepted, this->memory, trial_memory);
    now = select(accepted, select(lands, target, now + widen(h)), now);
    count(accepted, widen(h));
    observe(accepted, interval.t + schedule.direction * widen(h), this->y);

    const Lane factor = Stepper::sizes_itself
                            ? select(accepted, largest_growth, Lane(0.5))
                            : max(min(Lane(0.9) * rough_pow(clamped(error), exponent), largest_growth), Lane(0.1));
    // A step that was cut short to land says little about the next one.
    step = select(accepted && lands, max(h * factor, step), h * factor);
    if constexpr (Stepper::limits_step) step = min(outcome.longest_step, step);
    // A quiet spell says nothing about a pulse that is still to come.
    if constexpr (System::may_pulse) step = min(Lane(cautious_share * (schedule.transient + schedule.duration)), step);
    largest_growth = select(accepted, Lane(max_growth), Lane(1));
    check_limits(schedule, outcome.failure);
    return 1;
  }

 private:
  static constexpr double max_growth = Stepper::sizes_itself ? 2 : 5;
  static constexpr double cautious_share = 0.0137;  ///< Of the run.
  static constexpr auto exponent = static_cast<Real<Lane>>(-0.5 / (Stepper::estimate_order + 1));

  SKEWFLOW_KERNEL void count(const Mask<Lane>& accepted, const Time& h) {
    counts.steps = select(accepted, counts.steps + 1, counts.steps);
    counts.rejected = select(accepted, counts.rejected, counts.rejected + 1);
    counts.shortest_step = select(accepted, min(h, counts.shortest_step), counts.shortest_step);
    counts.longest_step = select(accepted, max(h, counts.longest_step), counts.longest_step);
  }

  SKEWFLOW_KERNEL void check_limits(const Schedule& schedule, const Lane& failure) {
    const Mask<Lane> stalled = !(widen(step) > 4 * epsilon<double> * now + tiny<Lane> * tiny<Lane>);
    const Mask<Lane> exhausted = counts.steps + counts.rejected >= Time(schedule.max_steps) &&
                                 now < Time(schedule.transient + schedule.duration + schedule.extra_time);
    if (!any(this->running() && (stalled || exhausted))) return;
    const Mask<Lane> overflowed = !(column_norm_squared(this->y, 0) < Lane(huge<Lane> * huge<Lane>));
    this->stop(stalled && overflowed, status::diverged);
    this->stop(stalled && failure > Lane(status::ok), failure);
    this->stop(stalled, status::step_underflow);
    this->stop(exhausted, status::step_limit);
  }
};

}  // namespace skewflow::kernels
