#pragma once

#include "kernels/control/fixed_steps.hpp"

namespace skewflow::kernels {

/// Fixed steps that a guard may cut into parts. The parts of a step end where the whole would have.
template <class Stepper, class TheSurvey = NoSurvey>
struct DivisibleSteps : FixedSteps<Stepper, TheSurvey> {
  using Base = FixedSteps<Stepper, TheSurvey>;
  using System = typename Stepper::System;
  using Lane = typename System::Lane;
  using State = typename System::State;
  using Time = Wide<Lane>;
  static constexpr bool adaptive = true;

  Time into;  ///< How much of the present step has been taken.
  Lane taken;
  Time parts;  ///< Beyond one for each step.
  Time rejected;
  SKEWFLOW_FIELDS(static_cast<Base&>(*this), into, taken, parts, rejected)

  SKEWFLOW_KERNEL void start(const System& system, const Schedule& schedule, const State& initial,
                             const TheSurvey& survey) {
    Base::start(system, schedule, initial, survey);
    into = parts = rejected = 0;
    taken = 0;
  }

  SKEWFLOW_KERNEL void resume(const Mask<Lane>& mask, const Lane& delay) {
    into += widen(select(mask, delay, Lane(0)));
  }

  SKEWFLOW_KERNEL Time elapsed() const { return Base::elapsed() + into; }
  SKEWFLOW_KERNEL Lane last_length(const Time& /*began*/) const { return taken; }
  SKEWFLOW_KERNEL Lane next_length() const { return convert<Lane>(this->step); }

  SKEWFLOW_KERNEL Statistics<Lane> statistics() const {
    Statistics<Lane> all = Base::statistics();
    all.steps += parts;
    all.rejected = rejected;
    return all;
  }

  template <class Guard, class Observer>
  SKEWFLOW_ROUTINE void attempt(const System& system, const Schedule& schedule, Guard guard, Observer observe) {
    const Time whole = select(this->count - this->done > Time(1), this->step, widen(this->last_step));
    const Lane rest = convert<Lane>(whole - into);
    const Mask<Lane> completes = !(guard.limit < rest);
    const Lane h = select(this->running(), min(guard.limit, rest), Lane(0));
    const Interval<Lane> span = this->interval(schedule, elapsed(), h);
    State trial = this->y;
    auto trial_memory = this->memory;
    const Outcome<Lane> outcome = Stepper::step(system, span, trial, trial_memory);
    if constexpr (Stepper::can_fail) this->iterations += widen(outcome.iterations);
    this->stop(outcome.failure > Lane(status::ok), outcome.failure);
    this->stop(!finite_entries<State::rows>(trial), status::diverged);

    const Mask<Lane> accepted = guard.approves(this->running(), span, rest - h, trial);
    assign_where(accepted, this->y, trial);
    assign_where(accepted, this->memory, trial_memory);
    taken = select(accepted, h, Lane(0));
    into = select(accepted && completes, Time(0), into + widen(taken));
    this->done += select(accepted && completes, Time(1), Time(0));
    parts += select(accepted && !completes, Time(1), Time(0));
    rejected += select(this->running() && !accepted, Time(1), Time(0));
    this->stop(parts + rejected >= Time(schedule.max_steps), status::step_limit);
    observe(accepted, span.at(1), this->y);
  }
};

}  // namespace skewflow::kernels
