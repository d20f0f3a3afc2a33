#pragma once

#include "kernels/control/root_finder.hpp"
#include "kernels/jobs/samples.hpp"

namespace skewflow::kernels {

/// A source of samples: the roots of the system's surface, an EventFunction with M derivatives. With `Corners`, a jump
/// across zero at a switch counts too.
template <class Integrator, int M, bool Corners>
struct Crossings : Sampled<Integrator> {
  using Base = Sampled<Integrator>;
  SKEWFLOW_TYPES_OF(typename Integrator::System)
  using Base::integrator;
  using Base::system;
  using Surface = EventFunction<Lane, M>;

  Vector<Lane, Surface::numbers> present;
  Lane side;  ///< 0 until the orbit has left the surface that it started on.
  static constexpr bool may_be_stiff = Integrator::may_be_stiff || M == 1;
  Either<may_be_stiff, Lane, NoMemory> longest_piece;
  SKEWFLOW_FIELDS(static_cast<Base&>(*this), present, side, longest_piece)

  SKEWFLOW_KERNEL void start_sampling(const SampleSettings& schedule) {
    Base::start_sampling(schedule);
    present = system.surface(Time(schedule.start), integrator.y);
    side = side_of(Surface::read(present, 0, schedule.direction));
    if constexpr (may_be_stiff) longest_piece = infinity<Lane>();
  }

  SKEWFLOW_KERNEL int find_samples(const SampleSettings& settings, int /*ticks*/, auto on_step, auto record) {
    const Mask<Lane> active = integrator.running();
    const auto report = [&](const Mask<Lane>& mask, const Time& elapsed, const State& y) {
      const Mask<Lane> wanted =
          abs(side) > Lane(0) && Lane(settings.crossing_sense * settings.direction) * side <= Lane(0);
      const Mask<Lane> counts = mask && wanted && integrator.running() && elapsed >= Time(settings.transient);
      this->offer(settings, counts, time_after(settings, elapsed), y, record);
    };
    if constexpr (Integrator::Events::has_switches) {
      if (any(integrator.at_switch())) reach_switch(settings, report);
    }
    const auto on_jump = [&](const Mask<Lane>& mask, const Lane& delay) {
      leave_switch(settings, mask, delay, report);
    };
    auto step = integrator.step(system, settings, on_step, on_jump);
    const int trials = any(integrator.moved()) ? search(settings, step, report) : 0;
    this->conclude(settings, active, nowhere<Lane>(), record);
    return 1 + trials;
  }

 private:
  static SKEWFLOW_KERNEL Lane side_of(const Surface& surface) {
    return finite_or_zero(select(abs(surface.jet[0]) <= surface.noise, surface.trend(), sign(surface.jet[0])));
  }

  /// The time within which a root cannot be told from a switch that the orbit reaches by this delay.
  SKEWFLOW_KERNEL Lane blur(const Schedule& schedule, const Lane& delay) const {
    constexpr double rate_margin = 4;  // The rate may jump too.
    return Lane(rate_margin) * abs(delay) + time_resolution<Lane>(integrator.time(schedule));
  }

  /// An orbit that arrives on the surface at a switch has crossed it, whatever a reset does next.
  template <class Report>
  SKEWFLOW_ROUTINE void reach_switch(const Schedule& schedule, const Report& report) {
    const Lane& delay = integrator.events.delay;
    const Surface margin = Surface::read(present, 0, schedule.direction).margin(side);
    const Mask<Lane> arrives = integrator.at_switch() && margin.jet[1] < -margin.rate_noise &&
                               margin.jet[0] <= margin.noise - blur(schedule, delay) * margin.jet[1];
    if (!any(arrives)) return;
    const State slope = slope_of(system, integrator.time(schedule), integrator.y);
    report(arrives, integrator.elapsed() + widen(delay), integrator.y + Lane(schedule.direction) * delay * slope);
    side = select(arrives, -side, side);
  }

  /// One that is still on the surface after the switch, and turns back as a ball does, crosses it again.
  template <class Report>
  SKEWFLOW_ROUTINE void leave_switch(const Schedule& schedule, const Mask<Lane>& mask, const Lane& delay,
                                     const Report& report) {
    const Surface before = Surface::read(present, 0, schedule.direction);
    present = select(mask, system.surface(integrator.time(schedule), integrator.y), present);
    Surface after = Surface::read(present, 0, schedule.direction);
    after.noise += before.noise + blur(schedule, delay) * abs(before.jet[1]);
    Lane next = side_of(after);
    // Where only an input has been renewed, a root just ahead may have been counted already.
    if constexpr (Integrator::has_inputs) {
      const Lane near =
          after.noise + Lane(straight_share<Lane>) * integrator.controller.next_length() * abs(after.jet[1]);
      next = select(abs(after.jet[0] - before.jet[0]) <= near && after.jet[1] * before.jet[1] > Lane(0), side, next);
    }
    const Mask<Lane> stays = abs(after.jet[0]) <= after.noise && abs(before.jet[0]) <= after.noise;
    const Mask<Lane> crosses =
        Corners ? !(next == side) && (!stays || abs(next) > Lane(0)) : stays && next * side < Lane(0);
    report(mask && crosses, integrator.elapsed(), integrator.y);
    side = select(mask, next, side);
  }

  /// Goes through the step in pieces, each of which ends at a root or follows the surface function well. Returns how
  /// many states within the step that took.
  template <class Report>
  SKEWFLOW_ROUTINE int search(const Schedule& schedule, Step<Integrator>& step, const Report& report) {
    constexpr double shortest_piece = is_single<Lane> ? 0x1p-18 : 0x1p-30;  // Of the step: well within its slack.
    constexpr double piece_slack = 1000 * straight_share<Lane>;  // A line must not reach far beyond a very short piece.
    constexpr double piece_growth = 4;                           // As fast as step control lets a step grow.
    constexpr double cusp_depth =
        1e-2;  // Of the values at the step's ends. A jump across zero stays as large as those.
    constexpr double usual_trials = 128;  // A step that needs twice as many asks for a shorter one after it.
    constexpr double most_trials =
        20000;  // They bound the time of a launch, and are enough for thousands of crossings.
    // At rest, the surface function is all error of the steps, and its values disagree with its rates by that much.
    constexpr double state_tolerances = 100;
    const Lane shortest = Lane(shortest_piece) * step.length;
    const Lane slack =
        Lane(straight_share<Lane>) * step.length + time_resolution<Lane>(time_after(schedule, step.began));
    Mask<Lane> open = integrator.moved();
    Lane done = 0;
    Lane end = step.length;
    Lane trials = 0;
    Lane range = abs(present[0]);
    Lane state_error = 0;
    State y = integrator.y;
    const auto aim_piece = [&](const Lane& length) {
      end = min(done + RootFinder<Lane>::at_least(shortest, length), step.length);
      const Mask<Lane> inside = open && end < step.length;
      y = integrator.y;
      if (any(inside)) y = select(inside, step.at(inside, end / step.length), y);
    };
    // Nothing in the transient is reported, so there the sign at the end will do.
    const Mask<Lane> early = integrator.elapsed() < Time(schedule.transient);
    if constexpr (may_be_stiff) {
      constexpr double first_share = 1e-3;  // Of the step. The pieces after the transient grow out of it.
      longest_piece = select(open && early, Lane(first_share) * step.length, longest_piece);
      aim_piece(select(early, step.length, longest_piece));
    }
    for (int trial = 0;; ++trial) {
      const Time t = time_after(schedule, step.began + widen(end));
      const auto there = system.surface(t, y);
      const Surface left = Surface::read(present, 0, schedule.direction);
      const Surface right = Surface::read(there, 0, schedule.direction);
      if (trial == 0) range += abs(there[0]);
      const Mask<Lane> skips = early || side == Lane(0) || is_nan(present[0] + there[0]);
      RootFinder<Lane> finder{end - done, min(slack, Lane(piece_slack) * (end - done) + shortest)};
      if (trial == 1) {
        const Lane scale = finite_or_zero(system.surface_scale(integrator.time(schedule), integrator.y)[0]);
        state_error = Lane(state_tolerances * schedule.tolerance) * scale / step.length;
      }
      finder.state_error = state_error * finder.h;
      finder.template examine<may_be_stiff>(open && !skips, integrator.stiff(), left.margin(side), right.margin(side),
                                            Lane(1));
      // A piece that cannot be cut any shorter is judged by the sign at its end.
      const Mask<Lane> cornered = finder.h <= shortest && finder.cut > Lane(0) && finder.cut < infinity<Lane>();
      finder.leaps = finder.leaps || (cornered && right.margin(side).jet[0] < Lane(0));
      const Mask<Lane> accepted = open && (cornered || finder.accepts(shortest));
      const Mask<Lane> at_once = open && finder.cut == Lane(0);
      const Mask<Lane> reached = accepted && finder.reached();
      // A function that jumps across zero, as a wrapped angle does, has no root there. One with a cusp has.
      const Mask<Lane> cusp = accepted && finder.leaps && abs(there[0]) <= Lane(cusp_depth) * range;
      if (any(at_once || reached || cusp)) {
        Lane shift = select(reached, finder.ahead, select(at_once, done - end, Lane(0)));
        // The rate of a slaved function is no guide, so its root lies on the chord.
        const Mask<Lane> slipped = may_be_stiff ? cusp && finder.slips : nowhere<Lane>();
        if constexpr (may_be_stiff)
          shift = select(slipped, max(finder.h * there[0] / (present[0] - there[0]), -finder.h), shift);
        State root = y + Lane(schedule.direction) * shift * slope_of(system, t, y);
        const Mask<Lane> inside = at_once || slipped;
        if (any(inside)) root = select(inside, step.at(inside, select(at_once, done, end + shift) / step.length), root);
        report(at_once || reached || cusp, step.began + widen(end + shift), root);
      }
      side = select(at_once || reached, -side, select(accepted && (skips || finder.leaps), side_of(right), side));
      present = select(accepted, there, present);
      done = select(accepted, end, done);
      increment(open, trials);
      integrator.stop(open && trials > Lane(most_trials), status::inaccurate);
      Lane length = select(accepted || at_once, max(finder.resolving, Lane(piece_growth) * finder.h),
                           min(finder.cut, finder.resolving));
      // Within the rounding of the time, states from parts of a step scatter, and would cross again.
      constexpr double resolutions = 16;
      length = select(at_once || reached || cusp, max(Lane(resolutions) * time_resolution<Lane>(t), length), length);
      if constexpr (may_be_stiff) {
        // A rough piece is accepted only at a jump, which says nothing about those after it.
        const Lane bound =
            select(finder.coarse, finder.template next_bound<true>(longest_piece, step.length), infinity<Lane>());
        longest_piece = select(open && !early && !(finder.rough && accepted), bound, longest_piece);
        length = min(longest_piece, length);
      }
      open = open && done < step.length && integrator.running();
      if (!any(open)) {
        integrator.controller.shorten(trials > Lane(2 * usual_trials), step.length * (Lane(usual_trials) / trials));
        return trial;
      }
      aim_piece(length);
    }
  }
};

}  // namespace skewflow::kernels
