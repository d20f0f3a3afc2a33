// Within a cell of its path, white noise is the slope of a parabola. Any method of order 2 or more then converges to
// Stratonovich's solution (Wong and Zakai), and keeps what it keeps without noise.
#pragma once

#include "kernels/control/varying_steps.hpp"
#include "kernels/inputs/brownian_path.hpp"

namespace skewflow::kernels {

/// A step is a cell of the path, unless a stop or a switch cuts it into parts. The cells are the user's step, or the
/// run's length, over powers of two. So they stay where they are whatever the job does.
///
/// If it `Adapts`, the errors of many steps decide on the length. A choice that followed each single error would depend
/// on the noise ahead, and so bias the result.
template <class Stepper, bool Adapts>
struct NoisySteps : VaryingSteps<Stepper, NoSurvey> {
  using Base = VaryingSteps<Stepper, NoSurvey>;
  SKEWFLOW_TYPES_OF(typename Stepper::System)
  using Base::now;

  BrownianPath<System> path;
  Time unit;      ///< Of the path's time, from 1 to 2.
  Time usual;     ///< The length of a cell in that unit, away from thresholds.
  Time coarsest;  ///< Its limit.
  Time longest;   ///< Of the last some thousand cells.
  Time goal;      ///< Of the job.
  Time ticks;
  Lane waits;                                      ///< 1 while it lets a tick pass, to get into step.
  Lane judged;                                     ///< The steps since the length was last reviewed.
  Lane errors;                                     ///< The sum of their squared errors, in tolerances.
  Vector<Lane, Adapts ? State::rows : 0> changes;  ///< The mean size of a variable's change in the last steps.
  SKEWFLOW_FIELDS(static_cast<Base&>(*this), path, unit, usual, coarsest, longest, goal, ticks, waits, judged, errors,
                  changes)

  /// Before anything evaluates the equations.
  SKEWFLOW_ROUTINE void start_inputs(System& system, const Schedule& schedule, const Column& y) {
    constexpr double fewest_cells = 256;
    // The parabola lacks a part of the variance inside a cell: at this many for each save, under 1% of a deviation.
    constexpr double cells_for_stop = 8;
    constexpr double cells_in_batch = 32;  // An error bar needs them.
    this->start_clock();
    clear(longest, goal, ticks, waits, judged, errors, changes);
    const Time total = schedule.total();
    const Time length = Adapts ? select(total > Time(0), total * (1 / fewest_cells), Time(1)) : Time(schedule.step);
    coarsest = power_of_two_below(length);
    unit = length / coarsest;
    const Time batch = select(Time(schedule.batches) > Time(1), Time(schedule.batch_length), total);
    const Time bound = min(Time(schedule.stop_interval) / cells_for_stop, batch / cells_in_batch) / unit;
    if (Adapts) coarsest = select(bound > Time(0), power_of_two_below(min(bound, coarsest)), coarsest);
    usual = coarsest;
    this->step = convert<Lane>(unit * usual);
    path.start(system, widen(system.sample(Time(schedule.start), y)[0]), usual);
    path.narrow(system, !nowhere<Lane>(), Time(0), usual);
    apply(system, schedule);
  }

  SKEWFLOW_KERNEL void start(const auto&... /*arguments*/) {}

  SKEWFLOW_KERNEL void aim(const Mask<Lane>& mask, const Time& end) { goal = select(mask, end, goal); }
  SKEWFLOW_KERNEL Mask<Lane> arrived() const { return now >= goal; }

  /// Returns the lanes that have come to another cell.
  SKEWFLOW_KERNEL Mask<Lane> enter_cell(System& system, const Schedule& schedule, const Member<Stepper>& member) {
    const Time place = (now + slack()) / unit;
    Mask<Lane> leaves = member.running() && place >= path.end();
    if constexpr (keeps_in_step) {
      const Mask<Lane> pays = Time(schedule.stop_interval) > cells_worth_waiting * path.cell.length;
      waits = select(leaves && pays && !is_in_step(), Lane(1), Lane(0));
      leaves = leaves && waits == Lane(0);
    }
    path.move_on(system, leaves);
    const Time wanted = select(now - slack() <= unit * path.begin, longest_cell(system, schedule, member), usual);
    const Mask<Lane> narrows = member.running() && path.cell.length > wanted;
    path.narrow(system, narrows, place, wanted);
    if constexpr (System::cell_bounds > 0)
      longest = select(leaves, max(path.cell.length, (1 - 0x1p-12) * longest), longest);
    this->step = convert<Lane>(unit * path.cell.length);
    apply(system, schedule);
    return leaves || narrows;
  }

  /// Gives the system the noise of the present cell.
  SKEWFLOW_KERNEL void apply(System& system, const Schedule& schedule) const {
    constexpr double root_three = 1.7320508075688772;
    const Time length = unit * path.cell.length;
    const Time size = rsqrt(length);
    const Mask<Lane> all = !nowhere<Lane>();
    system.noise.span(all, schedule.start + unit * path.begin, length);
    repeat<System::noises>([&](int k) {
      system.noise.set(all, k, convert<Lane>(size * path.cell.increment[k]));
      system.noise.set(all, System::noises + k, convert<Lane>(-root_three * size * path.cell.area[k]));
    });
    if constexpr (Adapts) system.changes = changes;
  }

  SKEWFLOW_KERNEL Try<Lane> propose(const System& /*system*/, const Schedule& /*schedule*/,
                                    const Member<Stepper>& /*member*/) {
    const Time end = unit * path.end();
    this->target = select(goal <= end + slack(), goal, end);
    const Lane rest = max(this->remaining(), Lane(0));
    return {rest, rest, !nowhere<Lane>(), nowhere<Lane>()};
  }

  SKEWFLOW_KERNEL Mask<Lane> judge(const Schedule& schedule, Member<Stepper>& member, Try<Lane>& trial,
                                   const State& y) {
    if constexpr (!Adapts) {
      return Base::judge(schedule, member, trial, y) && waits == Lane(0);
    } else {
      constexpr double outlier = 5;  // Tolerances. Errors that are products of normal numbers seldom reach it.
      constexpr double memory = 8;   // Steps.
      Lane& error = trial.outcome.error_squared;
      error *= Lane(1 / (schedule.tolerance * schedule.tolerance));
      Mask<Lane> fails = trial.outcome.failure > Lane(status::ok);
      if constexpr (Stepper::limits_step) fails = fails || trial.length > trial.outcome.longest_step;
      error = select(fails, infinity<Lane>(), error);
      // A variable that leaves zero as a power of the time has the same relative error in a step of any length.
      const Mask<Lane> accurate = member.running() && waits == Lane(0) &&
                                  (error <= Lane(outlier * outlier) || (is_finest() && is_finite(error)));
      repeat<State::rows>([&](int i) {
        changes[i] =
            select(accurate, changes[i] + Lane(1 / memory) * (abs(y[i] - member.y[i]) - changes[i]), changes[i]);
      });
      return accurate;
    }
  }

  SKEWFLOW_KERNEL void update(const System& /*system*/, const Schedule& schedule, Member<Stepper>& member,
                              const Try<Lane>& trial) {
    this->count(member, trial);
    this->counts.rejected -= widen(waits);
    ticks += 1;
    if constexpr (Adapts) adapt(member, trial);
    if (any(member.running() && this->needs_review(schedule))) review_rarely(schedule, member);
  }

 private:
  /// Every second cell needs a halving, every fourth two, and so on, and a pack pays for the lane that needs most. So a
  /// member waits until the number of its cell agrees with that of its ticks, modulo a beat. Members start at whole
  /// rounds, so they then need their halvings together. Frequent cuts would make them wait all the time.
  static constexpr bool keeps_in_step = System::cell_bounds == 0 && !HasDelays<System> && !HasSwitches<System>;
  static constexpr double beat = 8;
  static constexpr double cells_worth_waiting = 8 * beat;

  SKEWFLOW_KERNEL Mask<Lane> is_in_step() const {
    const Time beats = (path.end() / path.cell.length - ticks) * (1 / beat);
    return floor(beats) == beats;
  }

  /// A user's 0.333333333333 is meant to divide 1, so a stop this near the end of a cell makes no step of its own.
  SKEWFLOW_KERNEL Time slack() const { return 1e-9 * path.cell.length + time_rounding * now; }

  /// Shorter cells would leave the time too few digits.
  SKEWFLOW_KERNEL Time finest() const { return 0x1p-40 * max(coarsest, now); }
  SKEWFLOW_KERNEL Mask<Lane> is_finest() const { return path.cell.length <= finest(); }

  /// Between the ends of a cell the true path may touch a threshold that the parabola misses. So near one the cells are
  /// halved, until the noise of a cell is small beside the distance.
  SKEWFLOW_KERNEL Time longest_cell([[maybe_unused]] const System& system, [[maybe_unused]] const Schedule& schedule,
                                    [[maybe_unused]] const Member<Stepper>& member) const {
    constexpr double deepest = 0x1p-14;  // A threshold then seems farther by 0.002 times the noise of the longest cell.
    constexpr int bounds = System::cell_bounds;
    Time wanted = usual;
    if constexpr (bounds > 0) {
      const auto lengths = system.longest_cells(time_after(schedule, now), column(member.y, 0));
      repeat<bounds>([&](int k) { wanted = min(widen(lengths[k]) / unit, wanted); });
      wanted = min(max(wanted, max(deepest * longest, finest())), usual);
    }
    return wanted;
  }

  SKEWFLOW_KERNEL void adapt(Member<Stepper>& member, const Try<Lane>& trial) {
    constexpr double reviewed_after = 64;
    constexpr double fewest_judged = 16;
    constexpr double calm = 1.0 / 128;  // Doubling a step multiplies its squared error by 8 to 64.
    const Mask<Lane> rejected = member.running() && !trial.accurate && waits == Lane(0);
    if (any(rejected)) [[unlikely]] {
      const Mask<Lane> stalls = rejected && is_finest();
      member.stop(stalls && !(column_norm_squared(member.y, 0) < Lane(huge<Lane>)), status::diverged);
      member.stop(stalls, max(trial.outcome.failure, Lane(status::step_underflow)));
    }
    // A step that was cut short says little about a whole one.
    const Mask<Lane> tells = trial.accepted && widen(trial.length) > 0.4 * usual;
    increment(tells, judged);
    errors = select(tells, errors + trial.outcome.error_squared, errors);
    // A step that is too long, or far too short, need not wait for the end of a review.
    const Mask<Lane> halves = errors > max(judged, Lane(fewest_judged)) && usual > finest();
    const Mask<Lane> doubles =
        errors < Lane(calm) * judged * select(judged < Lane(reviewed_after), Lane(calm), Lane(1)) &&
        judged >= Lane(fewest_judged);
    const Mask<Lane> due = judged >= Lane(reviewed_after) || halves || doubles || rejected;
    const Time reviewed = select(halves, 0.5 * usual, select(doubles, min(2 * usual, coarsest), usual));
    usual = select(rejected, 0.5 * path.cell.length, reviewed);
    judged = select(due, Lane(0), judged);
    errors = select(due, Lane(0), errors);
  }

  SKEWFLOW_ROUTINE void review_rarely(const Schedule& schedule, Member<Stepper>& member) {
    // The limit is for steps that nobody could foresee.
    if (Adapts || System::cell_bounds > 0) this->review(schedule, member);
  }
};

}  // namespace skewflow::kernels
