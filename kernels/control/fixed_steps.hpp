#pragma once

#include "kernels/control/controller.hpp"

namespace skewflow::kernels {

/// Equal steps: those of the survey, or else of the user. They are counted, not added up, so time does not drift. The
/// last step of a leg is shortened if it must be.
template <class Stepper, class Survey = NoSurvey>
struct FixedSteps : Controller<Stepper, Survey> {
  SKEWFLOW_TYPES_OF(typename Stepper::System)
  static constexpr bool bursts = true;

  Time step;
  Time origin;         ///< The elapsed time at the start of this leg.
  Time target;         ///< The elapsed time at its end.
  Time planned;        ///< The steps of this leg.
  Time done;           ///< The steps of this leg that have been taken.
  Lane last_step;      ///< The length of the step that ends this leg.
  Time earlier_steps;  ///< The steps of all earlier legs.
  SKEWFLOW_FIELDS(step, origin, target, planned, done, last_step, earlier_steps)

  SKEWFLOW_KERNEL void start(const System& system, const Schedule& schedule, Member<Stepper>& member,
                             const Survey& survey) {
    clear(*this);
    step = schedule.step;
    if constexpr (!same_type<Survey, NoSurvey>) step = survey.step(system, schedule, member.status);
  }

  SKEWFLOW_ROUTINE void aim(const Mask<Lane>& mask, const Time& end) {
    // A user's 0.333333333333 is meant to divide 1, so a remainder below this share of a step makes no step of its own.
    constexpr double sliver = 1e-9;
    const Time length = end - target;
    const Time slack = sliver * min(step, length) + time_rounding * end;
    const Time steps = max(ceil((length - slack) / step), select(length > Time(0), Time(1), Time(0)));

    const Time remainder = length - (steps - 1) * step;
    last_step = select(mask, convert<Lane>(select(remainder < step - slack, remainder, step)), last_step);
    earlier_steps += select(mask, done, Time(0));
    origin = select(mask, target, origin);
    target = select(mask, end, target);
    planned = select(mask, steps, planned);
    done = select(mask, Time(0), done);
  }

  SKEWFLOW_KERNEL Mask<Lane> arrived() const { return done >= planned; }
  SKEWFLOW_KERNEL Time elapsed_after(int ticks) const { return origin + (done + ticks) * step; }
  SKEWFLOW_KERNEL Time elapsed() const { return select(arrived(), target, origin + done * step); }
  SKEWFLOW_KERNEL Lane next_length() const { return convert<Lane>(step); }
  SKEWFLOW_KERNEL Statistics<Lane> statistics() const { return {earlier_steps + done, 0, step, step}; }

  SKEWFLOW_KERNEL Lane burst_step() const { return select(planned - done > Time(1), next_length(), last_step); }

  /// For how many ticks every active lane keeps that step.
  SKEWFLOW_KERNEL int burst_ticks(const Mask<Lane>& active, const Lane& most) const {
    const Lane left = convert<Lane>(min(planned - done, Time(2 * ticks_per_round)));
    const Lane alike = select(last_step < next_length(), max(left - 1, Lane(1)), left);
    return static_cast<int>(least(select(active, min(alike, most), Lane(ticks_per_round))));
  }

  SKEWFLOW_KERNEL void count(const Mask<Lane>& mask, const Time& steps) { done += select(mask, steps, Time(0)); }
};

/// Equal steps that switches may cut into parts. The parts of a step end where the whole would have.
template <class Stepper, class Survey = NoSurvey>
struct DivisibleSteps : FixedSteps<Stepper, Survey> {
  using Base = FixedSteps<Stepper, Survey>;
  SKEWFLOW_TYPES_OF(typename Stepper::System)
  static constexpr bool bursts = false;

  Time into;  ///< How much of the present step has been taken.
  Lane taken;
  Time parts;  ///< Beyond one for each step.
  Time rejected;
  SKEWFLOW_FIELDS(static_cast<Base&>(*this), into, taken, parts, rejected)

  SKEWFLOW_KERNEL void start(const System& system, const Schedule& schedule, Member<Stepper>& member,
                             const Survey& survey) {
    clear(*this);
    Base::start(system, schedule, member, survey);
  }

  SKEWFLOW_KERNEL Time elapsed() const { return Base::elapsed() + into; }
  SKEWFLOW_KERNEL void drift(const Mask<Lane>& mask, const Lane& delay) { into += widen(select(mask, delay, Lane(0))); }
  SKEWFLOW_KERNEL Statistics<Lane> statistics() const {
    return {Base::statistics().steps + parts, rejected, this->step, this->step};
  }

  SKEWFLOW_KERNEL Try<Lane> propose(const System& /*system*/, const Schedule& /*schedule*/,
                                    const Member<Stepper>& /*member*/) const {
    const Lane rest =
        convert<Lane>(select(this->planned - this->done > Time(1), this->step, widen(this->last_step)) - into);
    return {rest, rest, !nowhere<Lane>(), nowhere<Lane>()};
  }

  SKEWFLOW_KERNEL void update(const System& /*system*/, const Schedule& schedule, Member<Stepper>& member,
                              const Try<Lane>& trial) {
    taken = select(trial.accepted, trial.length, Lane(0));
    into = select(trial.accepted && trial.lands, Time(0), into + widen(taken));
    this->count(trial.accepted && trial.lands, Time(1));
    increment(trial.accepted && !trial.lands, parts);
    increment(member.running() && !trial.accepted, rejected);
    member.stop(parts + rejected >= Time(schedule.max_steps), status::step_limit);
  }
};

}  // namespace skewflow::kernels
