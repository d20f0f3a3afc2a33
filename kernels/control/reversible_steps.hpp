// Hairer and Soderlind, "Explicit, time reversible, adaptive step size control".
//
// The system has closeness(t, y, h): a sum P of the fourth powers of the relative changes that a step h makes in the
// denominators of H, such as the distances between bodies; and then dP/dt.
#pragma once

#include "kernels/control/pilot.hpp"

namespace skewflow::kernels {

/// The step that a state wants is longest / (1 + P(longest) / share^4)^(1/4).
template <class Lane>
struct StepRule {
  Lane longest;
  Lane share;
  SKEWFLOW_FIELDS(longest, share)
};

/// Fits a StepRule that nowhere exceeds the steps of a pilot.
template <class Orbit>
struct SurveyedRule {
  using System = typename Orbit::System;
  using Lane = typename System::Lane;
  using State = typename System::State;
  using Time = Wide<Lane>;

  Pilot<Orbit, 20000> pilot;
  StepRule<Lane> bound;
  Lane widest;
  Lane peak_energy;
  Time action;  ///< The integral of the energy's scale.
  SKEWFLOW_FIELDS(pilot, bound, widest, peak_energy, action)

  SKEWFLOW_ROUTINE void start(System& system, const Schedule& schedule, const State& y) {
    pilot.start(system, schedule, y);
    bound = {Lane((schedule.transient + schedule.duration) / 16), usual_share(schedule)};
    widest = peak_energy = 0;
    action = 0;
  }

  SKEWFLOW_ROUTINE int advance(System& system, const Schedule& schedule, int ticks) {
    const Lane usual = usual_share(schedule);
    const Lane scale = 0.5 * pilot.scale(schedule);
    return pilot.advance(system, schedule, ticks, [&](const Mask<Lane>& mask) {
      const Time t = time_after(schedule, pilot.orbit.elapsed());
      const Lane h = scale * pilot.orbit.step;
      const Lane change = sqrt(sqrt(system.closeness(t, column(pilot.orbit.y, 0), {{h}})[0]));
      const Mask<Lane> explained = 8 * change >= usual;
      bound.share = select(mask && explained, min(change, bound.share), bound.share);
      bound.longest = select(mask && !explained, min(h, bound.longest), bound.longest);
      widest = select(mask, max(h, widest), widest);
      const Lane energy = select(mask, system.energy(t, column(pilot.orbit.y, 0))[1], Lane(0));
      peak_energy = max(energy, peak_energy);
      action += widen(energy * pilot.orbit.taken);
    });
  }

  SKEWFLOW_KERNEL bool done() const { return pilot.done(); }
  SKEWFLOW_KERNEL Time progress() const { return pilot.progress(); }

  SKEWFLOW_KERNEL StepRule<Lane> step(const System& /*system*/, const Schedule& /*schedule*/, Lane& status) const {
    status = select(status == Lane(status::running) && pilot.failure() > Lane(status::ok), pilot.failure(), status);
    // The error of a close passage is a share of the energy there, but what counts is the energy elsewhere.
    const Lane depth = max(finite_or_zero(convert<Lane>(widen(peak_energy) * pilot.orbit.elapsed() / action)), Lane(1));
    const Lane caution = Lane(0.5) * rough_pow(clamped(depth), Real<Lane>(-1.0 / Orbit::Stepper::order));
    return {Lane(0.5) * select(widest > Lane(0), min(widest, bound.longest), bound.longest), caution * bound.share};
  }

 private:
  static SKEWFLOW_KERNEL Lane usual_share(const Schedule& schedule) {
    return 2 * pow(schedule.tolerance, 1.0 / (Orbit::Stepper::order + 1));
  }
};

/// Steps of a symmetric method whose lengths would be the same on the way back, so that the energy does not drift.
/// Their reciprocal, the density, follows that of a StepRule by a leapfrog of its own.
template <class Stepper, class TheSurvey>
struct ReversibleSteps : VaryingSteps<Stepper> {
  using Base = VaryingSteps<Stepper>;
  using System = typename Stepper::System;
  using Lane = typename System::Lane;
  using State = typename System::State;
  using Time = Wide<Lane>;
  using Survey = TheSurvey;
  using Base::clock;
  using Base::step;

  StepRule<Lane> rule;
  /// How far the orbit has gone into a step in order to land. It goes back before it goes on, so that saves leave the
  /// sequence of steps as it is.
  Lane into;
  SKEWFLOW_FIELDS(static_cast<Base&>(*this), rule, into)

  SKEWFLOW_KERNEL void start(const System& system, const Schedule& schedule, const State& initial,
                             const Survey& survey) {
    this->begin(system, schedule, initial);
    this->start_clock();
    rule = survey.step(system, schedule, this->status);
    step = into = 0;
    plan_step(system, schedule, !nowhere<Lane>(), !nowhere<Lane>());
  }

  template <class Observer>
  SKEWFLOW_ROUTINE int advance(const System& system, const Schedule& schedule, const Lane& /*ticks*/,
                               Observer observe) {
    const Lane remaining = clock.remaining();
    const Mask<Lane> lands = remaining <= step - into;
    const Lane h = select(this->running(), min(remaining, step - into), Lane(0));
    const Lane back = select(this->running(), into, Lane(0));
    State trial = this->y;
    auto trial_memory = this->memory;
    Outcome<Lane> outcome;
    // A loop, so that the method is compiled once.
    for (int pass = any(back > Lane(0)) ? 0 : 1; pass < 2; ++pass) {
      const Time from = pass == 0 ? clock.now : clock.now - widen(back);
      outcome.include(
          Stepper::step(system, this->interval(schedule, from, pass == 0 ? -back : back + h), trial, trial_memory));
      if (pass == 1) break;
      const Mask<Lane> stays = !(back > Lane(0));
      assign_where(stays, trial, this->y);
      assign_where(stays, trial_memory, this->memory);
      outcome.iterations = select(stays, Lane(0), outcome.iterations);
    }
    this->counts.iterations += widen(outcome.iterations);
    this->stop(outcome.failure > Lane(status::ok), outcome.failure);
    this->stop(!finite_entries<State::rows>(trial), status::diverged);

    const Interval<Lane> span = this->interval(schedule, clock.now, h);
    const Mask<Lane> accepted = this->running();
    assign_where(accepted, this->y, trial);
    assign_where(accepted, this->memory, trial_memory);
    this->count(accepted, h, lands);
    observe(accepted, span.at(1), this->y);
    const Mask<Lane> completes = accepted && (!lands || !(into + h < step));
    into += this->taken;
    plan_step(system, schedule, completes, nowhere<Lane>());
    this->stop(!(widen(step) > 4 * epsilon<double> * clock.now), status::step_underflow);
    if (any(this->needs_review(schedule))) this->stop_if_exhausted(schedule);
    return 1;
  }

 private:
  /// In the lanes that start `afresh`, the density has no past.
  SKEWFLOW_KERNEL void plan_step(const System& system, const Schedule& schedule, const Mask<Lane>& mask,
                                 const Mask<Lane>& afresh) {
    const auto closeness = system.closeness(time_after(schedule, clock.now), column(this->y, 0), {{rule.longest}});
    const Lane threshold = square(square(rule.share));
    const Lane wanted = sqrt(sqrt(1 + closeness[0] / threshold)) / rule.longest;
    const Lane growth = Lane(0.25 * schedule.direction) * closeness[1] / (threshold + closeness[0]);
    const Lane density = 1 / step + growth;
    // Over many chaotic encounters the density wanders off from what the state wants.
    const Mask<Lane> follows = !afresh && density > Lane(0.5) * wanted && density < 2 * wanted;
    const Lane first = min(max(wanted + Lane(0.5) * growth, Lane(0.6) * wanted), Lane(1.6) * wanted);
    step = select(mask, 1 / select(follows, density, first), step);
    into = select(mask, Lane(0), into);
  }
};

}  // namespace skewflow::kernels
