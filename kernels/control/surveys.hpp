// A varying step spoils a symplectic method. So an adaptive pilot goes ahead of the run, and the member's steps are
// chosen from those that the pilot needed.
#pragma once

#include "kernels/control/adaptive_steps.hpp"
#include "kernels/control/integrator.hpp"
#include "kernels/control/reversible_steps.hpp"

namespace skewflow::kernels {

/// However easy the orbit, a run has so many steps, since the pilot's longest ones show little.
inline constexpr double fewest_steps = 16;

/// Ends the choice of a fixed step: passes a survey's failure on, and cuts the step so that it divides a leg.
template <class Lane>
SKEWFLOW_KERNEL Wide<Lane> fit_step(const Schedule& schedule, const Wide<Lane>& step, const Lane& failure, Lane& status,
                                    int too_slow = status::step_limit) {
  using Time = Wide<Lane>;
  const Mask<Lane> moves = Time(schedule.total()) > Time(0);
  const Mask<Lane> too_many = step * schedule.max_steps < Time(schedule.total());
  const Lane verdict = select(failure > Lane(status::ok), failure, select(too_many, Lane(too_slow), status));
  status = select(moves && status == Lane(status::running), verdict, status);
  return select(moves, schedule.stop_interval / ceil(schedule.stop_interval / step), Time(1));
}

/// It ends after `MostTries`, or after `EnoughTries` once it has seen a fair share of the run.
template <class Integrator, int MostTries, int EnoughTries = MostTries>
struct Pilot {
  SKEWFLOW_TYPES_OF(typename Integrator::System)
  static constexpr int order = Integrator::Stepper::order;

  Integrator integrator;
  Lane tries;
  SKEWFLOW_FIELDS(integrator, tries)

  SKEWFLOW_KERNEL bool done() const { return !any(integrator.running() && tries < Lane(MostTries)); }
  SKEWFLOW_KERNEL Time progress() const { return max(share_seen(), widen(tries) / MostTries); }

 protected:
  SKEWFLOW_KERNEL void start(System& system, const Schedule& schedule, const State& y) {
    integrator.start(system, loosened(schedule), y, {});
    integrator.aim(integrator.running(), Time(schedule.total()));
    integrator.stop(integrator.arrived(), status::ok);
    tries = 0;
  }

  /// Calls sample(mask, step) after each try, with the lanes whose next step is what the orbit needs there.
  template <class Sample>
  SKEWFLOW_KERNEL int fly(System& system, const Schedule& schedule, int ticks, Sample sample) {
    constexpr double fair_share = 1.0 / 8;
    const Schedule loose = loosened(schedule);
    const auto& controller = integrator.controller;
    integrator.apply_modes(system);
    int used = 0;
    for (; used < ticks && !done(); tries += Lane(1)) {
      const Lane tried = controller.step;
      used += integrator.metered(1, [&](int) { return integrator.advance(system, loose, Lane(1)); });
      // A step says nothing while it still doubles out of its first guess, or if something else has cut it short.
      const Mask<Lane> cut_short = controller.step == tried && controller.taken < tried;
      sample(controller.taken > Lane(0) && controller.step < 2 * tried && !cut_short, controller.step);
      const Mask<Lane> enough = tries >= Lane(EnoughTries) && share_seen() >= Time(fair_share);
      integrator.stop(integrator.arrived() || enough, status::ok);
      if constexpr (System::tangents > 0) normalize_tangents(system, loose);
    }
    return used;
  }

  /// What the run would meet too. Events are left for it to find, at their own time.
  SKEWFLOW_KERNEL Lane failure() const {
    return select(integrator.status < Lane(status::chattering), integrator.status, Lane(status::ok));
  }

  /// From the pilot's steps to those at the run's tolerance.
  static SKEWFLOW_KERNEL double scale(const Schedule& schedule) {
    return pow(schedule.tolerance / loosened(schedule).tolerance, 1.0 / (order + 1));
  }

 private:
  SKEWFLOW_KERNEL Time share_seen() const { return integrator.elapsed() / integrator.controller.target; }

  /// At a loose tolerance a pilot of low order gets much farther. Its step scales in a known way as long as it is about
  /// a tenth of the orbit's own time, which this tolerance gives.
  static SKEWFLOW_KERNEL Schedule loosened(Schedule schedule) {
    const double tolerance = max(schedule.tolerance, pow(0.1, order + 2.0));
    schedule.absolute_tolerance *= tolerance / schedule.tolerance;
    schedule.tolerance = tolerance;
    schedule.max_steps = 2 * MostTries;
    return schedule;
  }

  SKEWFLOW_KERNEL void normalize_tangents(const System& system, const Schedule& loose) {
    State& y = integrator.y;
    repeat_rarely<System::tangents>([&](int k) {
      pack(finite_or_zero(rsqrt(column_norm_squared(y, k + 1))) * column(y, k + 1), y, (k + 1) * State::rows);
    });
    Integrator::Stepper::prime(system, integrator.time(loose), y, integrator.memory);
  }
};

/// A pilot's tries cost three steps each. These many are a small part of a long run, and cover some tens of turns.
inline constexpr int pilot_tries = 2000;

struct SurveyForm {
  int percent_of_pilot;  ///< The fixed step, against the pilot's, which consists of two halves.
  bool hands_on_uneven;  ///< Whether a member whose shortest step is far below its usual one goes to the next attempt.
  bool watched;  ///< Whether a step that turns out too long hands the member on. Then a tenth of the tries are enough.
};

/// One fixed step for each member: the shortest of the pilot's, cut to divide a leg.
template <class Integrator, SurveyForm Form,
          class Base = Pilot<Integrator, pilot_tries, pilot_tries / (Form.watched ? 10 : 1)>>
struct SurveyedStep : Base {
  SKEWFLOW_TYPES_OF(typename Integrator::System)

  Lane shortest;
  SKEWFLOW_FIELDS(static_cast<Base&>(*this), shortest)

  SKEWFLOW_ROUTINE void start(System& system, const Schedule& schedule, const State& y) {
    Base::start(system, schedule, y);
    shortest = narrow<Lane>(schedule.total() / fewest_steps);
  }

  SKEWFLOW_ROUTINE int advance(System& system, const Schedule& schedule, int ticks) {
    return this->fly(system, schedule, ticks, [&](const Mask<Lane>& mask, const Lane& step) {
      shortest = select(mask, min(step, shortest), shortest);
    });
  }

  SKEWFLOW_KERNEL Time step(const System& /*system*/, const Schedule& schedule, Lane& status) const {
    constexpr double share = 0.01 * Form.percent_of_pilot;
    constexpr bool hands_on = Form.hands_on_uneven;
    constexpr double uneven = 8;         // The mean step over the shortest. Varying steps cost a few fixed ones each.
    constexpr double cheap_steps = 3e4;  // Fewer take less time than compiling the next attempt.
    const Time wanted = widen(shortest) * (share * this->scale(schedule));
    const Mask<Lane> wasteful = this->integrator.elapsed() > uneven * widen(shortest) * this->integrator.steps() &&
                                wanted * cheap_steps < Time(schedule.total());
    Lane verdict = this->failure();
    if constexpr (hands_on) verdict = select(wasteful && verdict <= Lane(status::ok), Lane(status::handed_on), verdict);
    return fit_step(schedule, wanted, verdict, status, hands_on ? status::handed_on : status::step_limit);
  }
};

/// Fits a StepRule that nowhere exceeds the steps of a pilot. That goes ten times as far, to see some close encounters.
template <class Integrator, class Base = Pilot<Integrator, 10 * pilot_tries>>
struct SurveyedRule : Base {
  SKEWFLOW_TYPES_OF(typename Integrator::System)
  using Base::integrator;

  StepRule<Lane> bound;
  Lane widest;  ///< The longest step so far.
  Lane peak_energy;
  Time action;  ///< The integral of the energy's scale.
  SKEWFLOW_FIELDS(static_cast<Base&>(*this), bound, widest, peak_energy, action)

  SKEWFLOW_ROUTINE void start(System& system, const Schedule& schedule, const State& y) {
    Base::start(system, schedule, y);
    bound = {narrow<Lane>(schedule.total() / fewest_steps), usual_share(schedule)};
    clear(widest, peak_energy, action);
  }

  SKEWFLOW_ROUTINE int advance(System& system, const Schedule& schedule, int ticks) {
    // A step that changes the distances by a smaller part of the usual share is short for another reason than
    // closeness.
    constexpr double telling_part = 1.0 / 8;
    const Lane telling = Lane(telling_part) * usual_share(schedule);
    const Lane one_half = 0.5 * this->scale(schedule);
    return this->fly(system, schedule, ticks, [&](const Mask<Lane>& mask, const Lane& step) {
      const Lane h = one_half * step;
      const Lane change = sqrt(sqrt(system.closeness(integrator.time(schedule), integrator.orbit(), {{h}})[0]));
      bound.share = select(mask && change >= telling, min(change, bound.share), bound.share);
      bound.longest = select(mask && !(change >= telling), min(h, bound.longest), bound.longest);
      widest = select(mask, max(h, widest), widest);
      const Lane energy = select(mask, system.energy(integrator.time(schedule), integrator.orbit())[1], Lane(0));
      peak_energy = max(energy, peak_energy);
      action += widen(energy * integrator.controller.taken);
    });
  }

  SKEWFLOW_KERNEL StepRule<Lane> step(const System& /*system*/, const Schedule& /*schedule*/, Lane& status) const {
    constexpr double margin = 0.5;  // For the encounters that the pilot has not seen.
    status = select(status == Lane(status::running) && this->failure() > Lane(status::ok), this->failure(), status);
    // The error of a close passage is a share of the energy there, but what counts is the energy elsewhere.
    const Lane depth = max(finite_or_zero(convert<Lane>(widen(peak_energy) * integrator.elapsed() / action)), Lane(1));
    const Lane caution = Lane(margin) * rough_pow(clamped(depth), Real<Lane>(-1.0 / Base::order));
    return {Lane(margin) * select(widest > Lane(0), min(widest, bound.longest), bound.longest), caution * bound.share};
  }

 private:
  /// The relative change in a step whose error is about the tolerance.
  static SKEWFLOW_KERNEL Lane usual_share(const Schedule& schedule) {
    return 2 * pow(schedule.tolerance, 1.0 / (Base::order + 1));
  }
};

}  // namespace skewflow::kernels
