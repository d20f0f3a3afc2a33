#pragma once

#include "kernels/control/orbit.hpp"
#include "kernels/steppers/stash.hpp"

namespace skewflow::kernels {

/// The time since the start, as a sum of two numbers: a stiff member needs steps far below the rounding of one.
template <class Lane>
struct Clock {
  using Time = Wide<Lane>;
  Time now;
  Time dropped;
  Time target;
  SKEWFLOW_FIELDS(now, dropped, target)

  SKEWFLOW_KERNEL Lane remaining() const { return convert<Lane>((target - now) - dropped); }

  SKEWFLOW_KERNEL void pass(const Mask<Lane>& mask, const Lane& length, const Mask<Lane>& lands) {
    Time sum = now;
    Time rest;
    add_compensated(sum, widen(length) + dropped, rest);
    now = select(mask, select(lands, target, sum), now);
    dropped = select(mask, select(lands, Time(0), rest), dropped);
  }
};

/// What the controls with a varying step share.
template <class Stepper>
struct VaryingSteps : Orbit<Stepper> {
  using Lane = typename Stepper::System::Lane;
  using Time = Wide<Lane>;
  static constexpr bool adaptive = true;

  Clock<Lane> clock;
  Lane step;   ///< The next that it would like to take.
  Lane taken;  ///< The last, or 0 if that was rejected.
  Statistics<Lane> counts;
  Time milestone;     ///< The time at the last review. Each comes after four times the tries of the one before.
  Lane size_squared;  ///< Of the state then.
  Lane surges;        ///< The reviews in a row at which the state had doubled and the time had hardly moved.
  SKEWFLOW_FIELDS(this->y, this->memory, this->status, clock, step, taken, counts, milestone, size_squared, surges)

  SKEWFLOW_KERNEL void aim(const Mask<Lane>& mask, const Time& end) { clock.target = select(mask, end, clock.target); }
  SKEWFLOW_KERNEL Mask<Lane> arrived() const { return clock.now >= clock.target; }
  SKEWFLOW_KERNEL Time elapsed() const { return clock.now; }
  SKEWFLOW_KERNEL Lane last_length(const Time& /*began*/) const { return taken; }
  SKEWFLOW_KERNEL Lane next_length() const { return step; }
  SKEWFLOW_KERNEL Statistics<Lane> statistics() const { return counts; }

 protected:
  SKEWFLOW_KERNEL void start_clock() {
    clock = {0, 0, 0};
    taken = size_squared = surges = 0;
    milestone = 0;
    counts = {0, 0, 0, infinity<Time>(), 0};
  }

  SKEWFLOW_KERNEL void count(const Mask<Lane>& accepted, const Lane& h, const Mask<Lane>& lands) {
    clock.pass(accepted, h, lands);
    taken = select(accepted, h, Lane(0));
    counts.steps = select(accepted, counts.steps + 1, counts.steps);
    counts.rejected = select(accepted || !this->running(), counts.rejected, counts.rejected + 1);
    counts.shortest_step = select(accepted, min(widen(h), counts.shortest_step), counts.shortest_step);
    counts.longest_step = select(accepted, max(widen(h), counts.longest_step), counts.longest_step);
  }

  /// Whether `stop_if_exhausted` may have something to check.
  SKEWFLOW_KERNEL Mask<Lane> needs_review(const Schedule& schedule) const {
    const Time rounds = (counts.steps + counts.rejected) * (1 / first_review);
    return floor(rounds) == rounds || rounds >= Time(schedule.max_steps / first_review);
  }

  /// At the limit of steps, or at a pace that would take ten times as many, or on an escape that turns ever faster as
  /// it grows, and so would use up its steps long before it overflows.
  SKEWFLOW_KERNEL void stop_if_exhausted(const Schedule& schedule) {
    const Time tries = counts.steps + counts.rejected;
    Time review = first_review;
    while (any(review < tries)) review = select(review < tries, 4 * review, review);
    const Mask<Lane> due = review == tries;
    const Time left = schedule.transient + schedule.duration + schedule.extra_time - clock.now;
    const Time gain = clock.now - milestone;
    const Lane size = column_norm_squared(this->y, 0);
    surges = select(due, select(2 * gain < milestone && size > 4 * size_squared, surges + 1, Lane(0)), surges);
    size_squared = select(due, size, size_squared);
    milestone = select(due, clock.now, milestone);

    // Each further such gain would take four times the tries. A user who raises the limit is willing to wait.
    this->stop(due && surges >= Lane(3) && left > 2 * gain && 0x1p16 * tries > Time(schedule.max_steps),
               status::diverged);
    const Mask<Lane> hopeless = due && tries >= Time(0x1p20) && gain * (10 * schedule.max_steps) < 0.75 * tries * left;
    this->stop(left > Time(0) && (tries >= Time(schedule.max_steps) || hopeless), status::step_limit);
  }

 private:
  static constexpr double first_review = 1024;
};

/// A step of its own for each member, by the controller of Shampine, Watts and Davenport's RKF45. `Stiffness` is the
/// watch of stiffness.hpp, if there is one.
template <class Stepper, class Stiffness = NoMemory>
struct AdaptiveSteps : VaryingSteps<Stepper> {
  using Base = VaryingSteps<Stepper>;
  using System = typename Stepper::System;
  using Lane = typename System::Lane;
  using State = typename System::State;
  using Time = Wide<Lane>;
  using Survey = NoSurvey;
  using Base::clock;
  using Base::step;
  static constexpr bool watches_stiffness = !same_type<Stiffness, NoMemory>;
  static constexpr bool changes_method = requires { requires Stiffness::changes; };
  /// The long steps of a high order see the orbit change, so the trend of the steps is worth following (Gustafsson).
  static constexpr bool predicts = Stepper::estimate_order >= 7 && !Stepper::sizes_itself;
  static_assert(Stepper::estimate_order > 0, "wrap the method in StepDoubling");

  Lane largest_growth;  ///< 1 after a rejection.
  /// A variable that leaves zero as a high power of the time has the same relative error in a step of any length. So
  /// after the start or a switch, an error that amounts to a delay by `grain` is allowed too.
  Lane grain;
  Lane age;
  Either<System::has_divergence, Time, NoMemory> volume;  ///< Its logarithm, since the job last took it.
  Stiffness stiffness;
  Either<predicts, Lane, NoMemory> last_ideal;  ///< The step that the last accepted one should have been.
  SKEWFLOW_FIELDS(static_cast<Base&>(*this), largest_growth, grain, age, volume, stiffness, last_ideal)

  SKEWFLOW_KERNEL void start(const System& system, const Schedule& schedule, const State& initial, Survey /*none*/) {
    this->begin(system, schedule, initial);
    this->start_clock();
    largest_growth = max_growth;
    for_each_field(volume, [](auto& field) { field = 0; });
    for_each_field(stiffness, [](auto& field) { field = 0; });
    if constexpr (predicts) last_ideal = 0;
    // A slope near zero says nothing. A step that is a simple fraction of the run could then sample a periodic force
    // at its zeros alone, and be accepted.
    const Lane cautious = Lane(0.0137 * (schedule.transient + schedule.duration));
    const Lane rate = rates(system, schedule).fastest;
    // RKF45's own first step depends on the unit of time, as an absolute tolerance does on the others.
    const Lane unit = schedule.absolute_tolerance > 0 ? Lane(1) : 1 / rate;
    step = unit * rough_pow(clamped(unit * rate / Lane(schedule.tolerance)), 2 * exponent);
    step = select(rate > Lane(0), min(step, cautious), cautious);
    age = 0;
    grain = Lane(16 * epsilon<double>) * step;
  }

  /// After a switch, which has moved the orbit on by `delay`.
  SKEWFLOW_KERNEL void resume(const Mask<Lane>& mask, const Lane& delay) {
    clock.pass(mask, delay, nowhere<Lane>());
    age = select(mask, Lane(0), age);
    grain = select(mask, Lane(16 * epsilon<double>) * step, grain);
  }

  SKEWFLOW_KERNEL void shorten(const Mask<Lane>& mask, const Lane& length) {
    step = select(mask, min(length, step), step);
  }

  SKEWFLOW_KERNEL Lane note() const {
    if constexpr (watches_stiffness) return stiffness.note();
    return note::none;
  }

  SKEWFLOW_KERNEL Interval<Lane> interval(const Schedule& schedule, const Time& elapsed, const Lane& length) const {
    Interval<Lane> own = Base::interval(schedule, elapsed, length);
    if constexpr (watches_stiffness) own.stiff = stiffness.found;
    return own;
  }

  /// A dense stepper may be given a polynomial to fill in.
  template <class Observer, class... Polynomial>
  SKEWFLOW_KERNEL int advance(const System& system, const Schedule& schedule, const Lane& /*ticks*/, Observer observe,
                              Polynomial&... polynomial) {
    attempt(system, schedule, NoGuard{}, observe, polynomial...);
    return 1;
  }

  template <class Guard, class Observer, class... Polynomial>
  SKEWFLOW_ROUTINE void attempt(const System& system, const Schedule& schedule, [[maybe_unused]] Guard guard,
                                Observer observe, Polynomial&... polynomial) {
    constexpr bool guarded = !same_type<Guard, NoGuard>;
    const Mask<Lane> active = this->running();
    if constexpr (requires { &System::pulse_rates; }) approach_pulses(system, schedule);
    const Lane remaining = clock.remaining();
    Mask<Lane> lands = remaining <= step;
    // Two halves, rather than a full step and a sliver.
    Lane h = select(lands, remaining, Stepper::sizes_itself ? step : min(step, Lane(0.5) * remaining));
    Mask<Lane> cut_short = lands;
    if constexpr (guarded) {
      cut_short = lands || guard.limit < h;
      lands = lands && !(guard.limit < h);
      h = min(guard.limit, h);
    }
    h = select(active, h, Lane(0));
    Interval<Lane> span = interval(schedule, clock.now, h);
    // With a stash, a CUDA thread steps in place, and takes the old state from there if it must.
    constexpr bool in_place = stashed_numbers >= State::size && !guarded;
    [[maybe_unused]] Either<in_place, Stash<State, 1, 0>, NoMemory> before;
    if constexpr (in_place) before.put(0, this->y);
    Either<in_place, State&, State> trial = this->y;
    auto trial_memory = this->memory;
    const Outcome<Lane> outcome = Stepper::step(system, span, trial, trial_memory, polynomial...);
    if constexpr (Stepper::sizes_itself) {
      h *= outcome.share;
      span.h *= outcome.share;
      lands = lands && outcome.share == Lane(1);
      cut_short = cut_short && outcome.share == Lane(1);
    }

    Lane error = outcome.error_squared * Lane(1 / (schedule.tolerance * schedule.tolerance));
    const Mask<Lane> young = age * Lane(schedule.tolerance) < 16 * grain;
    if (any(young && active)) {
      const Lane lenience = 1 + grain / (Lane(schedule.tolerance) * max(age + h, grain));
      error = select(young, error / square(lenience), error);
    }
    if constexpr (Stepper::can_fail) {
      error = select(outcome.failure > Lane(status::ok), infinity<Lane>(), error);
      this->counts.iterations += widen(outcome.iterations);
    }
    if constexpr (Stepper::limits_step) error = select(h > 2 * outcome.longest_step, infinity<Lane>(), error);
    const Mask<Lane> accurate = active && error <= Lane(1);
    Mask<Lane> accepted = accurate;
    if constexpr (guarded) accepted = guard.approves(accurate, span, remaining - h, trial);
    if constexpr (in_place) {
      if (!accepted) this->y = before[0];
    } else {
      assign_where(accepted, this->y, trial);
    }
    assign_where(accepted, this->memory, trial_memory);
    this->count(accepted, h, lands);
    age += this->taken;
    if constexpr (System::has_divergence) volume += widen(select(accepted, outcome.volume, Lane(0)));
    observe(accepted, span.at(1), this->y);

    Lane factor = select(accurate, largest_growth, Lane(0.5));
    if constexpr (!Stepper::sizes_itself) {
      factor = Lane(0.9) * rough_pow(clamped(error), exponent);
      if constexpr (predicts) {
        const Mask<Lane> telling = accurate && !cut_short;
        const Lane trend = max(min(h * factor * rough_reciprocal(last_ideal), Lane(1)), Lane(0.7));
        last_ideal = select(telling, h * factor, last_ideal);
        factor *= select(telling, trend, Lane(1));
      }
      factor = max(min(factor, largest_growth), Lane(0.1));
    }
    // A step that was cut short says little about the next one.
    step = select(accurate && cut_short, max(h * factor, step), h * factor);
    if constexpr (Stepper::limits_step) step = select(h > Lane(0), min(outcome.longest_step, step), step);
    largest_growth = select(accurate, Lane(max_growth), Lane(1));
    if constexpr (watches_stiffness) stiffness.watch(system, schedule, *this);
    const Mask<Lane> unresolved = !(widen(step) > 4 * epsilon<double> * clock.now + tiny<Lane> * tiny<Lane>);
    if (any(this->running() && (unresolved || this->needs_review(schedule))))
      check_limits(system, schedule, unresolved, outcome.failure);
  }

 private:
  static constexpr double max_growth = Stepper::sizes_itself ? 2 : 5;
  static constexpr auto exponent = static_cast<Real<Lane>>(-0.5 / (Stepper::estimate_order + 1));

  /// A quiet spell lets the step grow until it would jump over a narrow pulse. The system's pulse_rates(t, y) are the
  /// reciprocals of the times in which the arguments of its pulses change much.
  SKEWFLOW_KERNEL void approach_pulses(const System& system, const Schedule& schedule) {
    const auto rates = system.pulse_rates(time_after(schedule, clock.now), column(this->y, 0));
    const Lane fastest = max_over<decltype(rates)::size>(Lane(0), [&](int k) { return finite_or_zero(rates[k]); });
    step = min(max(1 / fastest, convert<Lane>(1e-14 * abs(time_after(schedule, clock.now)))), step);
  }

  /// The largest relative change of a variable in a unit of time, and the largest growth.
  struct Rates {
    Lane fastest;
    Lane growth;
  };

  SKEWFLOW_ROUTINE Rates rates(const System& system, const Schedule& schedule) const {
    typename System::Linearization unused;
    const auto slope = system.orbit(time_after(schedule, clock.now), column(this->y, 0), unused);
    Rates found{0, 0};
    spread_rarely<State::rows>([&](int i) {
      const Lane rate =
          finite_or_zero(slope[i] / (abs(this->y[i]) + Lane(schedule.absolute_tolerance / schedule.tolerance)));
      found = {max(abs(rate), found.fastest), max(Lane(schedule.direction) * sign(this->y[i]) * rate, found.growth)};
    });
    return {thread_max(found.fastest), thread_max(found.growth)};
  }

  /// Steps that the time cannot resolve go on while they still move the state, as in the jump of a stiff orbit.
  SKEWFLOW_ROUTINE void check_limits(const System& system, const Schedule& schedule, const Mask<Lane>& unresolved,
                                     const Lane& failure) {
    constexpr double least_change = is_single<Lane> ? 1e-4 : 1e-6;
    const Rates now = rates(system, schedule);
    const Mask<Lane> stalled =
        unresolved && !(step * now.fastest > Lane(least_change) &&
                        widen(step) > square(epsilon<double>) * clock.now + tiny<Lane> * tiny<Lane>);
    const Mask<Lane> overflowed = !(column_norm_squared(this->y, 0) < Lane(huge<Lane> * huge<Lane>));
    this->stop(stalled && (overflowed || step * now.growth > Lane(least_change)), status::diverged);
    this->stop(stalled && failure > Lane(status::ok), failure);
    this->stop(stalled, status::step_underflow);
    this->stop_if_exhausted(schedule);
  }
};

}  // namespace skewflow::kernels
