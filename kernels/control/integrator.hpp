// The one step loop. A job aims the integrator at a time, and advances it until it has arrived. A tick is one try at a
// step in every lane: the controller proposes a length, the stepper takes it, and the switches may veto the result.
#pragma once

#include "kernels/algebra/gram_schmidt.hpp"
#include "kernels/control/step.hpp"
#include "kernels/steppers/stash.hpp"

namespace skewflow::kernels {

/// A job is told of the orbit through three callbacks, for which this is the default:
///   on_step(mask, t, y)      after each accepted step; it may change the tangents
///   on_jump(mask, delay)     after switches have been passed, which moved the clock by that tiny delay
///   on_firing(fired, t, y)   just before events fire, with 1 for each that does
struct Ignore {
  SKEWFLOW_KERNEL void operator()(const auto&... /*arguments*/) const {}
};

/// A watch follows the integrator and may end members. This one does nothing. Each hook gets the system, the schedule
/// and the integrator first.
struct NoWatch {
  SKEWFLOW_FIELDS()
  SKEWFLOW_KERNEL void start(const auto&... /*arguments*/) {}
  SKEWFLOW_KERNEL void before_jump(const auto&... /*arguments, mask*/) {}
  SKEWFLOW_KERNEL void after_jump(const auto&... /*arguments, mask*/) {}
  SKEWFLOW_KERNEL void check(const auto&... /*arguments, ticks used*/) {}
  /// How many of these ticks may pass before its next check.
  SKEWFLOW_KERNEL auto allows(const auto& ticks) const { return ticks; }
  SKEWFLOW_KERNEL double note() const { return note::none; }
};

/// A watch that hands members on does the same for those with an implicit equation that was not solved.
template <int Verdict, class Integrator, class Lane = typename Integrator::Lane>
SKEWFLOW_KERNEL void hand_on_unsolved([[maybe_unused]] Integrator& integrator) {
  if constexpr (Verdict == status::handed_on)
    integrator.status = select(integrator.status == Lane(status::not_converged), Lane(Verdict), integrator.status);
}

/// The watch for the events of a smooth system. The others are Switches and MapEvents.
struct NoEvents : NoWatch {
  static constexpr int count = 0;
  static constexpr bool has_switches = false;
  static constexpr bool may_collapse = false;  ///< Whether a switch or an event can map tangents to zero.

  /// The rule by which Gram-Schmidt tells that, at a renewal of the lanes in a mask.
  SKEWFLOW_KERNEL NoCollapse take_collapse(const auto& /*mask*/) { return {}; }
};

/// What a burst of fixed steps does about a state that is no longer finite. A single try never commits one.
enum class OnOverflow {
  leave_to_job,
  stop,         ///< At the end of the burst.
  stop_before,  ///< At the last finite state.
};

template <class Control, class TheEvents = NoEvents, class Watch = NoWatch, class Delays = NoWatch>
struct Integrator : Member<typename Control::Stepper> {
  using Stepper = typename Control::Stepper;
  using Survey = typename Control::Survey;
  using Events = TheEvents;
  using Memory = typename Stepper::Memory;
  SKEWFLOW_TYPES_OF(typename Stepper::System)
  static_assert(StepperType<Stepper> && !(Control::bursts && (Events::has_switches || System::has_divergence)));
  static constexpr bool bursts = Control::bursts;
  /// Whether a step can be far longer than the fastest time of the equations.
  static constexpr bool may_be_stiff = Control::changes_method || Stepper::can_fail;

  static constexpr bool has_inputs = HasNoise<System> || HasDelays<System>;

  Control controller;
  Events events;
  Watch watch;
  Delays delays;
  Either<Stepper::can_fail, Time, NoMemory> solver_iterations;
  Either<System::has_divergence, Time, NoMemory> volume;  ///< Its logarithm, since the job last took it.
  SKEWFLOW_FIELDS(static_cast<Member<Stepper>&>(*this), controller, events, watch, delays, solver_iterations, volume)

  SKEWFLOW_KERNEL void start(System& system, const Schedule& schedule, const State& initial, const Survey& survey) {
    this->y = initial;
    this->status = status::running;
    clear(solver_iterations, volume);
    if constexpr (HasNoise<System>) controller.start_inputs(system, schedule, orbit());
    if constexpr (HasDelays<System>) delays.start(system, schedule, *this);
    events.start(system, schedule, *this);
    Stepper::set_up(system, Time(schedule.start), this->y, this->memory);
    Stepper::prime(system, Time(schedule.start), this->y, this->memory);
    this->status =
        select(Stepper::admits(this->y) && has_slope(system, schedule), this->status, Lane(status::invalid_start));
    if constexpr (HasTableEnds<System>)
      this->status =
          select(leaves_table(system, Time(schedule.start), orbit()), Lane(status::outside_table), this->status);
    controller.start(system, schedule, *this, survey);
    watch.start(system, schedule, *this);
  }

  SKEWFLOW_KERNEL void aim(const Mask<Lane>& mask, const Time& end) { controller.aim(mask && this->running(), end); }
  SKEWFLOW_KERNEL Mask<Lane> arrived() const { return controller.arrived(); }
  SKEWFLOW_KERNEL Time elapsed() const { return controller.elapsed(); }
  SKEWFLOW_KERNEL Time time(const Schedule& schedule) const { return time_after(schedule, elapsed()); }
  SKEWFLOW_KERNEL Time steps() const { return controller.statistics().steps; }
  SKEWFLOW_KERNEL Column orbit() const { return column(this->y, 0); }
  SKEWFLOW_KERNEL Lane note() const {
    return max(max(controller.note(), Lane(delays.note())), max(Lane(events.note()), Lane(watch.note())));
  }

  /// The running members whose last try was accepted.
  SKEWFLOW_KERNEL Mask<Lane> moved() const {
    if constexpr (!bursts) return this->running() && controller.taken > Lane(0);
    return this->running();
  }

  /// The members whose last step has ended at a switch. The next tick passes it, so that the job can still look into
  /// that step with the modes that held there.
  SKEWFLOW_KERNEL Mask<Lane> at_switch() const {
    if constexpr (Events::has_switches) return this->running() && events.reached();
    return nowhere<Lane>();
  }

  SKEWFLOW_KERNEL Time iterations() const {
    if constexpr (Stepper::can_fail) return solver_iterations;
    return 0;
  }

  SKEWFLOW_KERNEL Interval<Lane> interval(const Schedule& schedule, const Time& from, const Lane& length) const {
    Interval<Lane> own = Interval<Lane>::of(schedule, time_after(schedule, from), Lane(schedule.direction) * length);
    controller.instruct(own);
    return own;
  }

  /// The members that take implicit steps at present.
  SKEWFLOW_KERNEL Mask<Lane> stiff() const {
    if constexpr (Control::changes_method) return controller.stiffness.found > Lane(0);
    return nowhere<Lane>();
  }

  /// Takes at least one tick and at most `ticks`, and returns how many.
  template <OnOverflow Policy = OnOverflow::stop, class... Callbacks>
  SKEWFLOW_ROUTINE int advance(System& system, const Schedule& schedule, const Lane& ticks,
                               const Callbacks&... callbacks) {
    return advance_inline<Policy>(system, schedule, ticks, callbacks...);
  }

  /// For a caller whose on_step keeps sums in registers.
  template <OnOverflow Policy, class OnStep = Ignore, class OnJump = Ignore, class OnFiring = Ignore, class... Dense>
  SKEWFLOW_KERNEL int advance_inline(System& system, const Schedule& schedule, const Lane& ticks, OnStep on_step = {},
                                     OnJump on_jump = {}, OnFiring on_firing = {}, Dense*... polynomial) {
    begin_tick(system, schedule, on_jump, on_firing);
    int used = 1;
    if constexpr (bursts) {
      used = burst<Policy>(system, schedule, watch.allows(events.allows(ticks)), on_step);
    } else {
      try_step(system, schedule, on_step, *polynomial...);
    }
    events.check(system, schedule, *this, used);
    watch.check(system, schedule, *this, used);
    return used;
  }

  /// Takes one tick, for a job that looks inside the step.
  template <class OnStep = Ignore, class OnJump = Ignore>
  SKEWFLOW_KERNEL Step<Integrator> step(System& system, const Schedule& schedule, OnStep on_step = {},
                                        OnJump on_jump = {}) {
    begin_tick(system, schedule, on_jump, Ignore{});
    Step<Integrator> step(system, schedule, *this);
    if constexpr (Stepper::dense == DenseOutput::none) {
      advance<OnOverflow::stop_before>(system, schedule, Lane(1), on_step);
    } else {
      advance(system, schedule, Lane(1), on_step, Ignore{}, Ignore{}, &step.polynomial);
    }
    if constexpr (bursts) step.length = convert<Lane>(elapsed() - step.began);
    if constexpr (!bursts) step.length = controller.taken;
    return step;
  }

  /// After the job has replaced the tangents in the mask.
  SKEWFLOW_KERNEL void follow_tangents(System& system, const Schedule& schedule, const Mask<Lane>& mask) {
    if constexpr (HasDelays<System> && Stepper::is_map) {
      delays.read_ahead(system, schedule, mask, elapsed(), Lane(1), this->y);
    } else if constexpr (HasDelays<System> && Events::has_switches) {
      delays.read_again(system, schedule, mask && at_switch() && elapsed() > Time(0));
    }
    if constexpr (Stepper::remembers_tangents) {
      Memory primed = this->memory;
      Stepper::prime(system, time(schedule), this->y, primed);
      assign_where(mask, this->memory, primed);
    }
  }

  /// Takes the members in the mask back to an earlier copy of this integrator.
  SKEWFLOW_KERNEL void go_back(System& system, const Mask<Lane>& mask, const Integrator& earlier) {
    assign_where(mask, *this, earlier);
    apply_modes(system);
  }

  /// For a system that another integrator has used meanwhile.
  SKEWFLOW_KERNEL void apply_modes([[maybe_unused]] System& system) const {
    if constexpr (Events::has_switches) events.modes.apply(system);
  }

  /// Calls work(ticks), and returns the ticks used. A GPU's launch must end in time however slowly a solver converges,
  /// so there each iteration counts as a tick too.
  template <class Work>
  SKEWFLOW_KERNEL int metered(int ticks, Work work) const {
    if constexpr (on_device && Stepper::can_fail) {
      const double before = solver_iterations;
      const int used = work(1);
      return used + static_cast<int>(max(solver_iterations - before, 0.0));
    } else {
      return work(ticks);
    }
  }

 private:
  template <class OnStep, class... Polynomial>
  SKEWFLOW_KERNEL void try_step(System& system, const Schedule& schedule, OnStep on_step, Polynomial&... polynomial) {
    Try<Lane> trial = controller.propose(system, schedule, *this);
    if constexpr (HasDelays<System>) trial.limit_to(delays.limit, delays.slack);
    if constexpr (Events::has_switches) trial.limit_to(events.limit);
    trial.length = select(this->running(), trial.length, Lane(0));
    Interval<Lane> span = interval(schedule, elapsed(), trial.length);

    // A CUDA thread with a stash steps in place, and takes the old state from there if it must.
    constexpr bool in_place = stashed_numbers >= State::size && !Events::has_switches && !has_inputs;
    [[maybe_unused]] Either<in_place, Stash<State, 1, 0>, NoMemory> before;
    if constexpr (in_place) before.put(0, this->y);
    Either<in_place, State&, State> y = this->y;
    Memory memory = this->memory;
    if constexpr (!HasDelays<System>) {
      trial.outcome = Stepper::step(system, span, y, memory, polynomial...);
    } else {
      trial.outcome = delays.step(system, schedule, this->running(), elapsed(), span, y, memory, polynomial...);
    }
    if constexpr (Stepper::sizes_itself) {
      span.h *= trial.outcome.share;
      trial.length *= trial.outcome.share;
      trial.lands = trial.lands && trial.outcome.share == Lane(1);
      trial.cut_short = trial.cut_short && trial.outcome.share == Lane(1);
    }

    trial.accurate = controller.judge(schedule, *this, trial, y);
    if constexpr (Stepper::sizes_itself && !on_device) {
      // Such steps are hardly ever rejected. The processor guesses this branch, and need not wait for the verdict.
      const Mask<Lane> verdict = trial.accurate;
      trial.accurate = this->running();
      if (any(trial.accurate && !verdict)) [[unlikely]] {
        rejoin();
        trial.accurate = verdict;
      }
    }
    trial.accepted = trial.accurate;
    if constexpr (Events::has_switches) trial.accepted = events.approve(system, schedule, *this, trial, span.at(1), y);

    if constexpr (in_place) {
      if (!trial.accepted) this->y = before[0];
    } else {
      assign_where(trial.accepted, this->y, y);
    }
    assign_where(trial.accepted, this->memory, memory);
    if constexpr (Stepper::can_fail) solver_iterations += widen(trial.outcome.iterations);
    if constexpr (System::has_divergence) volume += widen(select(trial.accepted, trial.outcome.volume, Lane(0)));
    if constexpr (HasDelays<System>) {
      delays.commit(system, trial.accepted && trial.length > Lane(0), *this);
      if constexpr (Stepper::is_map) {
        delays.look_back(system, this->running(), elapsed() + 1, Lane(1));
        delays.read_ahead(system, schedule, this->running(), elapsed() + 1, Lane(1), this->y);
      }
    }
    on_step(trial.accepted, span.at(1), this->y);
    controller.update(system, schedule, *this, trial);
  }

  /// The fast path: equal steps without masks, for as long as every lane keeps its length. Idle lanes step by zero.
  template <OnOverflow Policy, class OnStep>
  SKEWFLOW_KERNEL int burst(const System& system, const Schedule& schedule, const Lane& most_ticks, OnStep on_step) {
    // Copies pay only as far as the compiler can keep them in registers: about forty of 64 bytes.
    constexpr bool copies = on_device ? !cooperates : sizeof(State) + sizeof(Memory) <= 40 * 64;
    // A CUDA thread with a short step saves a twentieth by testing only the last state. That is enough if nobody sees
    // the others, and no step undoes an overflow. A burst that has overflowed is taken again at half the length.
    constexpr bool tests_last = Policy == OnOverflow::stop_before && on_device && copies && State::size <= 12 &&
                                same_type<OnStep, Ignore> && Stepper::adds_to_state && !Stepper::can_fail;
    constexpr bool tests_each = Policy == OnOverflow::stop_before && !tests_last;
    const Mask<Lane> active = this->running();
    const Lane h = select(active, controller.burst_step(), Lane(0));

    for (int ticks = controller.burst_ticks(active, most_ticks);; ticks /= 2) {
      Either<copies, State, State&> y = this->y;
      Either<copies, Memory, Memory&> memory = this->memory;
      Outcome<Lane> outcome;
      Lane iterations = 0;
      Mask<Lane> fails = nowhere<Lane>();
      int tick = 0;
      SKEWFLOW_NOT_UNROLLED
      do {
        const Interval<Lane> span = interval(schedule, controller.elapsed_after(tick), h);
        [[maybe_unused]] Either<tests_each, Stash<State, 1, 0>, NoMemory> before;
        if constexpr (tests_each) before.put(0, y);
        outcome = Stepper::step(system, span, y, memory);
        iterations += outcome.iterations;
        if constexpr (Stepper::can_fail) fails = active && outcome.failure > Lane(status::ok);
        if constexpr (tests_each) {
          fails = fails || (active && !finite_entries<State::size>(y));
          if (any(fails)) y = select(fails, before[0], y);
        }
        on_step(active, span.at(1), y);
      } while (++tick < ticks && !((tests_each || Stepper::can_fail) && any(fails)));

      if (tests_last && !all(finite_entries<State::size>(y))) {
        if (ticks > 1) continue;
        this->stop(active, status::diverged);
        return 1;
      }
      if constexpr (copies) {
        this->y = y;
        this->memory = memory;
      }
      if constexpr (Stepper::can_fail) solver_iterations += widen(iterations);
      controller.count(active, select(fails, Time(tick - 1), Time(tick)));
      this->stop(fails, max(outcome.failure, Lane(status::diverged)));
      if constexpr (Policy == OnOverflow::stop) this->stop(!finite_entries<State::size>(y), status::diverged);
      return tick;
    }
  }

  /// Passes the switches that the last step has reached, then takes up the inputs of the next, and passes the switches
  /// that those set off.
  template <class OnJump, class OnFiring>
  SKEWFLOW_KERNEL void begin_tick(System& system, const Schedule& schedule, OnJump on_jump, OnFiring on_firing) {
    repeat<(has_inputs && Events::has_switches ? 2 : 1), !(has_inputs && Events::has_switches)>([&](int round) {
      if constexpr (Events::has_switches) {
        if (any(at_switch())) jump(system, schedule, at_switch(), on_jump, on_firing);
      }
      if constexpr (has_inputs && !Stepper::is_map) {
        if (round == 0) take_up_inputs(system, schedule, on_jump);
      }
    });
  }

  /// They jump with each cell of noise, and where a kink of the past returns.
  template <class OnJump>
  SKEWFLOW_KERNEL void take_up_inputs(System& system, const Schedule& schedule, OnJump on_jump) {
    Mask<Lane> jumps = nowhere<Lane>();
    if constexpr (HasNoise<System>) jumps = controller.enter_cell(system, schedule, *this);
    if constexpr (HasDelays<System>) {
      const Mask<Lane> returns = delays.look_back(system, this->running(), elapsed(), controller.next_length());
      if (any(returns)) delays.read_ahead(system, schedule, returns, elapsed(), controller.next_length(), this->y);
      jumps = jumps || returns;
    }
    if (!any(jumps)) return;
    Memory memory = this->memory;
    Stepper::prime(system, time(schedule), this->y, memory);
    assign_where(jumps, this->memory, memory);
    if constexpr (Events::has_switches) events.follow_inputs(system, schedule, *this, jumps);
    on_jump(jumps && !at_switch(), Lane(0));
  }

  /// Passes every switch at this instant, and then tells each part, which renews what the jump has made wrong.
  template <class OnJump, class OnFiring>
  SKEWFLOW_ROUTINE void jump(System& system, const Schedule& schedule, const Mask<Lane> mask, OnJump on_jump,
                             OnFiring on_firing) {
    watch.before_jump(system, schedule, *this, mask);
    const Point<System> before{time(schedule), this->y};
    Lane delay = 0;
    for (Mask<Lane> open = mask; any(open); open = at_switch())
      delay += events.pass(system, schedule, *this, open, on_firing);

    Memory memory = this->memory;
    Stepper::jumped(system, before, {time(schedule), this->y}, memory);
    Stepper::prime(system, time(schedule), this->y, memory);
    assign_where(mask, this->memory, memory);
    controller.jumped(mask);
    if constexpr (HasDelays<System>) delays.jumped(mask);
    if constexpr (HasTableEnds<System>)
      this->stop(mask && leaves_table(system, time(schedule), orbit()), status::outside_table);
    watch.after_jump(system, schedule, *this, mask);
    on_jump(mask, delay);
  }

  SKEWFLOW_ROUTINE Mask<Lane> has_slope(const System& system, const Schedule& schedule) const {
    if (Stepper::is_map) return !nowhere<Lane>();
    return Time(schedule.total()) == Time(0) ||
           finite_entries<State::size>(slope_of(system, Time(schedule.start), this->y));
  }
};

}  // namespace skewflow::kernels
