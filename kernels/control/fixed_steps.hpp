#pragma once

#include "kernels/control/orbit.hpp"
#include "kernels/steppers/stash.hpp"

namespace skewflow::kernels {

/// Ends the choice of a step for each member: passes its failures on, and cuts the step so that it divides a leg.
template <class Lane>
SKEWFLOW_KERNEL Wide<Lane> fit_step(const Schedule& schedule, const Wide<Lane>& step, const Lane& failure, Lane& status,
                                    int too_slow = status::step_limit) {
  const Mask<Lane> too_many = step * schedule.max_steps < Wide<Lane>(schedule.transient + schedule.duration);
  const Lane verdict = select(failure > Lane(status::ok), failure, select(too_many, Lane(too_slow), status));
  status = select(status == Lane(status::running), verdict, status);
  return schedule.stop_interval / ceil(schedule.stop_interval / step);
}

/// Equal steps: those of the survey, or else of the user. They are counted, not added up, so time does not drift. The
/// last step of a leg is shortened if it must be.
template <class Stepper, class TheSurvey = NoSurvey>
struct FixedSteps : Orbit<Stepper> {
  using System = typename Stepper::System;
  using Lane = typename System::Lane;
  using Time = Wide<Lane>;
  using Survey = TheSurvey;
  static constexpr bool adaptive = false;

  Time step;
  Time origin;         ///< The elapsed time at the start of this leg.
  Time target;         ///< The elapsed time at its end.
  Time count;          ///< The steps of this leg.
  Time done;           ///< The steps of this leg that have been taken.
  Lane last_step;      ///< The length of the step that ends this leg.
  Time earlier_steps;  ///< The steps of all earlier legs.
  Either<Stepper::can_fail, Time, NoMemory> iterations;
  SKEWFLOW_FIELDS(this->y, this->memory, this->status, step, origin, target, count, done, last_step, earlier_steps,
                  iterations)

  SKEWFLOW_KERNEL void start(const System& system, const Schedule& schedule, const typename System::State& initial,
                             const Survey& survey) {
    this->begin(system, schedule, initial);
    if constexpr (same_type<Survey, NoSurvey>) {
      step = schedule.step;
    } else {
      step = survey.step(system, schedule, this->status);
    }
    origin = target = count = done = earlier_steps = 0;
    if constexpr (Stepper::can_fail) iterations = 0;
    last_step = 0;
  }

  SKEWFLOW_ROUTINE void aim(const Mask<Lane>& mask, const Time& end) {
    const Time length = end - target;
    // A remainder that is only the rounding of the two times makes no step of its own.
    const Time slack = 1e-9 * min(step, length) + 4 * epsilon<double> * end;
    const Time steps = max(ceil((length - slack) / step), select(length > Time(0), Time(1), Time(0)));

    const Time remainder = length - (steps - 1) * step;
    last_step = select(mask, convert<Lane>(select(remainder < step - slack, remainder, step)), last_step);
    earlier_steps += select(mask, done, Time(0));
    origin = select(mask, target, origin);
    target = select(mask, end, target);
    count = select(mask, steps, count);
    done = select(mask, Time(0), done);
  }

  SKEWFLOW_KERNEL Mask<Lane> arrived() const { return done >= count; }
  SKEWFLOW_KERNEL Time elapsed() const { return select(arrived(), target, origin + done * step); }
  SKEWFLOW_KERNEL Lane last_length(const Time& began) const { return convert<Lane>(elapsed() - began); }
  SKEWFLOW_KERNEL Statistics<Lane> statistics() const {
    Statistics<Lane> counts{earlier_steps + done, 0, 0, step, step};
    if constexpr (Stepper::can_fail) counts.iterations = iterations;
    return counts;
  }

  template <class Observer>
  SKEWFLOW_ROUTINE int advance(const System& system, const Schedule& schedule, const Lane& ticks, Observer observe) {
    const Mask<Lane> active = this->running();
    const Lane left = convert<Lane>(min(count - done, Time(2 * ticks_per_round)));
    const Lane full_step = convert<Lane>(step);
    // The loop below has no masks: it runs only as long as every lane keeps its step. Idle lanes take steps of zero.
    const Lane alike = select(last_step < full_step, max(left - 1, Lane(1)), left);
    const int burst = static_cast<int>(least(select(active, min(alike, ticks), Lane(ticks_per_round))));
    const Lane h = select(active, select(left > Lane(1), full_step, last_step), Lane(0));
    if constexpr (checks_once<Observer>) return advance_hopefully(system, schedule, burst, h);
    constexpr bool careful = requires { Observer::wants_finite; };
    constexpr bool may_fail = careful || Stepper::can_fail;

    // Copies, if the compiler can keep them in registers.
    constexpr bool copies = on_device ? !cooperates : sizeof(this->y) + sizeof(this->memory) <= 40 * 64;
    Either<copies, typename System::State, typename System::State&> y = this->y;
    Either<copies, typename Stepper::Memory, typename Stepper::Memory&> memory = this->memory;
    Lane solver_iterations = 0;
    Lane failure = status::ok;
    int tick = 0;
    bool interrupted = false;
#if defined(__CUDA_ARCH__)
// Unrolled, a product of one step could fuse with a sum of the next, and the bits would depend on where a launch ends.
#pragma unroll 1
#endif
    for (bool more = true; more; more = ++tick < burst && !interrupted) {
      const Interval<Lane> interval = this->interval(schedule, origin + (done + tick) * step, h);
      Either<careful, Stash<typename System::State, 1, 0>, NoMemory> before;
      if constexpr (careful) before.put(0, y);
      const Outcome<Lane> outcome = Stepper::step(system, interval, y, memory);
      if constexpr (Stepper::can_fail) solver_iterations += outcome.iterations;
      if constexpr (may_fail) {
        Mask<Lane> fails = nowhere<Lane>();
        if constexpr (Stepper::can_fail) fails = outcome.failure > Lane(status::ok);
        if constexpr (careful) fails = fails || !finite_entries<System::State::size>(y);
        if (any(fails && active)) {
          interrupted = true;
          failure = select(fails && active, max(outcome.failure, Lane(status::diverged)), failure);
          if constexpr (careful) y = select(fails, before[0], y);
        }
      }
      interrupted = observe(active, interval.at(1), y) || interrupted;
    }

    if constexpr (requires { observe.finish(); }) observe.finish();
    if constexpr (copies) {
      this->y = y;
      this->memory = memory;
    }
    done += select(active, Time(tick), Time(0));
    if constexpr (Stepper::can_fail) iterations += widen(solver_iterations);
    if constexpr (may_fail) {
      done -= select(failure > Lane(status::ok), Time(1), Time(0));
      this->stop(failure > Lane(status::ok), failure);
    }
    return tick;
  }

 private:
  /// Whether only the last state of a burst need be finite: nothing sees the others, and no step undoes an overflow.
  template <class Observer>
  static constexpr bool checks_once =
      on_device && !cooperates && !Stepper::can_fail && System::State::size <= 12 && requires {
    requires Observer::is_idle && Stepper::adds_to_state;
  };

  /// For one member. A burst that overflows is taken again at half the length, which leads to the last finite state.
  SKEWFLOW_KERNEL int advance_hopefully(const System& system, const Schedule& schedule, int burst, const Lane& h) {
    for (int used = burst; burst > 0; used += burst /= 2) {
      auto y = this->y;
      auto memory = this->memory;
#if defined(__CUDA_ARCH__)
#pragma unroll 1
#endif
      for (int tick = 0; tick < burst; ++tick)
        Stepper::step(system, this->interval(schedule, origin + (done + tick) * step, h), y, memory);
      if (!all(finite_entries<System::State::size>(y))) continue;
      this->y = y;
      this->memory = memory;
      done += burst;
      return used;
    }
    this->stop(!nowhere<Lane>(), status::diverged);
    return 1;
  }
};

}  // namespace skewflow::kernels
