// Step control for equations with switches and events. Beside what switch_modes.hpp lists, the system has
//   event_count, conditions(t, y)   1 for each event whose condition holds in the present modes
//   stops(e), has_resets
//   reset(t, z), reset_change(t, z, w)   for z = (y, 1 for each event that fires) and w = (v, dt)
//   jumps                           whether tangents can jump
//   off_surface(t, y), off_surface_change(t, y, v)   if it slides: what takes them back onto the surface
#pragma once

#include "kernels/control/orbit.hpp"
#include "kernels/control/saltation.hpp"
#include "kernels/control/switch_modes.hpp"

namespace skewflow::kernels {

/// Ends the steps of `Inner` at each switch. The switch is passed at the next tick, so that a job still sees the whole
/// step in its own modes. A member that would slide and cannot gets the status `OnSliding`.
template <class Inner, int OnSliding>
struct Switched : Inner {
  using System = typename Inner::System;
  using Lane = typename System::Lane;
  using State = typename System::State;
  using Column = typename System::Column;
  using Time = Wide<Lane>;
  using Modes = SwitchModes<System>;
  static constexpr int event_count = System::event_count;
  static constexpr bool has_switches = true;
  static constexpr bool may_collapse = System::has_resets || System::slides;
  using Events = Vector<Lane, event_count>;
  using PerLevel = Vector<Lane, Modes::levels>;

  Modes modes;
  typename Modes::Levels levels;
  Lane limit;      ///< Of the next step.
  Lane resolving;  ///< The longest step that follows the levels.
  Lane due;        ///< The tag of the switch that has been reached, or 0.
  Lane delay;      ///< The time to it, which is tiny and may be negative.
  Lane gap;        ///< The time since the last switch.
  Lane longest_gap;
  Lane crowding;   ///< Counts the switches in a row that had next to no gap.
  Lane collapsed;  ///< 1 if the tangents may have become dependent. The job clears it.
  Vector<Time, event_count> firings;
  SKEWFLOW_FIELDS(static_cast<Inner&>(*this), modes, levels, limit, resolving, due, delay, gap, longest_gap, crowding,
                  collapsed, firings)

  SKEWFLOW_ROUTINE void start(System& system, const Schedule& schedule, const State& initial,
                              const typename Inner::Survey& survey) {
    const Mask<Lane> everywhere = !nowhere<Lane>();
    for_each_field(modes, [](auto& field) { field = 0; });
    modes.apply(system);
    levels = system.levels(Time(schedule.start), column(initial, 0));
    const Mask<Lane> stuck = modes.settle(system, schedule.direction, Time(schedule.start), column(initial, 0),
                                          everywhere, {0, PerLevel::filled(1), PerLevel::filled(0)}, levels);
    Inner::start(system, schedule, initial, survey);
    this->stop(stuck && finite_entries<State::rows>(initial), OnSliding);
    limit = resolving = infinity<Lane>();
    due = delay = gap = crowding = collapsed = 0;
    longest_gap = Lane(1e-3 * (schedule.transient + schedule.duration));
    firings = Vector<Time, event_count>::filled(0);
    look_ahead(schedule, everywhere, Lane(0));
  }

  SKEWFLOW_KERNEL void restore(System& system) const { modes.apply(system); }
  SKEWFLOW_KERNEL Mask<Lane> at_switch() const { return this->running() && abs(due) > Lane(0); }

  /// Calls listener(fired, t, y) just before events fire, with 1 for each that does.
  template <class... Listener>
  SKEWFLOW_KERNEL Mask<Lane> cross(System& system, const Schedule& schedule, Listener... listener) {
    const Mask<Lane> crossed = at_switch();
    while (any(at_switch())) pass(system, schedule, at_switch(), listener...);
    return crossed;
  }

  template <class Observer, class... Polynomial>
  SKEWFLOW_KERNEL int advance(System& system, const Schedule& schedule, const Lane& /*ticks*/, Observer observe,
                              Polynomial&... polynomial) {
    cross(system, schedule);
    this->attempt(system, schedule, Guard{*this, system, schedule, limit}, observe, polynomial...);
    // Step control may give up on switches that pile up before they have been counted.
    const Mask<Lane> stalled = this->status == Lane(status::step_underflow) || this->status == Lane(status::diverged);
    this->status = select(stalled && crowding > Lane(0), Lane(status::chattering), this->status);
    return 1;
  }

 private:
  using OneLevel = typename Modes::OneLevel;
  static constexpr int n = State::rows;
  static constexpr int unknown_switch = Modes::levels + 1;  ///< The tag of one whose level has leapt across zero.
  static constexpr int longest_cascade = 8;

  struct Guard {
    Switched& orbit;
    const System& system;
    const Schedule& schedule;
    Lane limit;

    SKEWFLOW_KERNEL Mask<Lane> approves(const Mask<Lane>& mask, const Interval<Lane>& span, const Lane& room,
                                        State& y) {
      return orbit.approve(system, schedule, mask, span, room, y);
    }
  };

  static SKEWFLOW_KERNEL Lane resolution(const Schedule& schedule, const Time& t) {
    return convert<Lane>(8 * epsilon<double> * max(abs(t), abs(t - schedule.start)));
  }

  SKEWFLOW_ROUTINE Mask<Lane> approve(const System& system, const Schedule& schedule, const Mask<Lane>& mask,
                                      const Interval<Lane>& span, const Lane& room, State& y) {
    if constexpr (System::slides) hold_on_surface(system, mask && modes.sliding(), span.at(1), y);
    const auto after = system.levels(span.at(1), column(y, 0));
    const Lane h = abs(span.h);
    const Lane finest = resolution(schedule, span.at(1));
    RootFinder<Lane> finder{h, Lane(straight_share<Lane>) * max(min(this->next_length(), gap + h), h) + finest};
    const Mask<Lane> stiff = Inner::changes_method ? span.stiff > Lane(0) : nowhere<Lane>();
    Modes::template each<Modes::levels>([&](int k) {
      const OneLevel left = OneLevel::read(levels, k, schedule.direction);
      const OneLevel right = OneLevel::read(after, k, schedule.direction);
      const Lane side = modes.side(k);
      const Mask<Lane> watched = mask && modes.watched(k);
      const Mask<Lane> has_value = watched && !is_nan(right.jet[0] + side);
      finder.examine(has_value && abs(side) > Lane(0), stiff, left.margin(side), right.margin(side),
                     -side * Lane(k + 1));
      if (Modes::is_floor(k)) {
        finder.examine(has_value, stiff, left.margin(-1, 1), right.margin(-1, 1), Lane(k + 1));
      } else {
        const Mask<Lane> leaves_zero = side == Lane(0) && abs(right.jet[0]) > right.noise + h * right.rate_noise;
        finder.cut_at(watched && leaves_zero, Lane(0), sign(right.jet[0]) * Lane(k + 1));
        finder.leap(watched && differ_in_nan(right.jet[0], side));
      }
    });

    const Lane shortest = 8 * finest + Lane(1e-30 * (schedule.transient + schedule.duration));
    const Mask<Lane> accepted = mask && finder.accepts(shortest);
    const Mask<Lane> rejected = mask && !accepted;
    resolving = select(
        mask, max(select(finder.rough, finder.resolving, max(finder.resolving, resolving)), Lane(0.9) * shortest),
        resolving);
    assign_where(accepted, levels, after);
    gap += select(accepted, h, Lane(0));
    plan(accepted, finder, room);
    limit = select(rejected, min(finder.cut, resolving), limit);
    due = select(rejected && finder.cut == Lane(0), finder.cut_tag,
                 select(accepted && finder.leaps, Lane(unknown_switch), due));
    delay = select(rejected || (accepted && finder.leaps), Lane(0), delay);
    return accepted;
  }

  /// `room` is the time to the next point that the orbit must not pass.
  SKEWFLOW_KERNEL void plan(const Mask<Lane>& mask, const RootFinder<Lane>& finder, const Lane& room) {
    const Mask<Lane> reached = finder.reached() && (finder.ahead <= Lane(0) || finder.ahead < room);
    due = select(mask, select(reached, finder.ahead_tag, Lane(0)), due);
    delay = select(mask, finder.ahead, delay);
    // A little beyond, so that a switch at the time of a save leaves no sliver of a step.
    limit = select(mask, min(Lane(1 + 0.01 * straight_share<Lane>) * finder.ahead, resolving), limit);
  }

  /// After the modes have changed. `shift` is how far the orbit has just gone in a straight line.
  SKEWFLOW_KERNEL void look_ahead(const Schedule& schedule, const Mask<Lane>& mask, const Lane& shift) {
    RootFinder<Lane> finder{0, resolution(schedule, time_after(schedule, this->elapsed()))};
    const Mask<Lane> stiff =
        Inner::changes_method ? this->interval(schedule, Time(0), shift).stiff > Lane(0) : nowhere<Lane>();
    Modes::template each<Modes::levels>([&](int k) {
      OneLevel level = OneLevel::read(levels, k, schedule.direction);
      const Lane bend = System::level_derivatives > 1
                            ? select(stiff, Lane(0), level.jet[System::level_derivatives > 1 ? 2 : 0])
                            : Lane(0);
      // An orbit that leaves a sliding surface does so at a tangent, to within the error of that line.
      level.rate_noise += Lane(0.01) * abs(shift * bend);
      const Lane side = modes.side(k);
      finder.look_ahead(modes.watched(k), level.margin(side), side * bend, -side * Lane(k + 1));
      if (Modes::is_floor(k)) finder.look_ahead(modes.watched(k), level.margin(-1, 1), -bend, Lane(k + 1));
    });
    plan(mask, finder, Lane(0));
  }

  /// Neither the method nor rounding keeps the orbit on the surface, or the tangents along it.
  SKEWFLOW_KERNEL void hold_on_surface(const System& system, const Mask<Lane>& mask, const Time& t, State& y) {
    if (!any(mask)) return;
    const Column orbit = select(mask, column(y, 0) + system.off_surface(t, column(y, 0)), column(y, 0));
    pack(orbit, y);
    repeat_rarely<System::tangents>([&](int j) {
      const Column v = column(y, j + 1);
      pack(select(mask, cancelling_sum(v, system.off_surface_change(t, orbit, v)), v), y, (j + 1) * n);
    });
    collapsed = select(mask, Lane(1), collapsed);
    if constexpr (System::has_divergence) this->volume = select(mask, -infinity<Time>(), this->volume);
  }

  /// The entry that belongs to the switch that is due.
  template <class Entry>
  SKEWFLOW_KERNEL Lane of_due(Entry entry) const {
    Lane value = 0;
    Modes::template each<Modes::levels>([&](int k) { value = select(abs(due) == Lane(k + 1), entry(k), value); });
    return value;
  }

  SKEWFLOW_KERNEL OneLevel level_due(double direction) const {
    return OneLevel::read(Vector<Lane, OneLevel::numbers>::from_entries(
                              [&](int i) { return of_due([&](int k) { return levels[k * OneLevel::numbers + i]; }); }),
                          0, direction);
  }

  static SKEWFLOW_ROUTINE Column slope_at(const System& system, double direction, const Time& t, const Column& y) {
    typename System::Linearization unused;
    return Lane(direction) * system.orbit(t, y, unused);
  }

  /// Two levels share a surface if a displaced orbit reaches both equally late. Switches that only come at the same
  /// time, as in two units that are in step, are passed one by one.
  SKEWFLOW_KERNEL typename Modes::Surface surface_due(const System& system, double direction, const Time& t,
                                                      const Column& y, const Column& slope) const {
    const OneLevel level = level_due(direction);
    const Lane inverse_rate = finite_or_zero(1 / level.jet[1]);
    const Lane miss =
        abs(level.jet[0] - of_due([&](int k) { return Modes::is_floor(k) ? max(sign(due), Lane(0)) : Lane(0); }));
    typename Modes::Surface surface{due, PerLevel::filled(1), PerLevel::filled(2 * miss + level.noise)};
    if constexpr (Modes::levels > 1) {
      const Column probe = Column::from_entries(
          [&](int i) { return Lane(1 + 0.618 * (i * i % 13) + 0.01 * i) * (abs(y[i]) + abs(slope[i]) * longest_gap); });
      const auto change = system.level_change(t, y, probe);
      const Lane lag = of_due([&](int k) { return change[k]; }) * inverse_rate;
      Modes::template each<Modes::levels>([&](int k) {
        const OneLevel other = OneLevel::read(levels, k, direction);
        const Lane rate = other.jet[1];
        const Mask<Lane> alike = abs(change[k] - lag * rate) <= Lane(1e-3) * abs(change[k]);
        surface.shared[k] = select(alike || abs(due) == Lane(k + 1) || inverse_rate == Lane(0), Lane(1), Lane(0));
        // A switch that has just been passed, or is next, may be a hair on the wrong side. It keeps its mode.
        const Lane excess = Modes::is_floor(k) ? max(-other.jet[0], other.jet[0] - 1) : -other.jet[0] * modes.side(k);
        surface.miss[k] = surface.miss[k] * abs(rate * inverse_rate) +
                          2 * (1 - surface.shared[k]) * max(finite_or_zero(excess), Lane(0));
      });
    }
    return surface;
  }

  template <class... Listener>
  SKEWFLOW_ROUTINE void pass(System& system, const Schedule& schedule, const Mask<Lane> mask, Listener... listener) {
    const double direction = schedule.direction;
    State& y = this->y;
    const Lane shift = select(mask, delay, Lane(0));
    y = select(mask, y + Lane(direction) * shift * slope_of(system, time_after(schedule, this->elapsed()), y), y);
    this->resume(mask, shift);
    const Time t = time_after(schedule, this->elapsed());
    Column orbit = column(y, 0);
    levels = select(mask, system.levels(t, orbit), levels);
    const Column slope = slope_at(system, direction, t, orbit);
    const auto surface = surface_due(system, direction, t, orbit, slope);
    const OneLevel arriving = level_due(direction);

    constexpr bool jumps = System::jumps && (System::tangents > 0 || System::has_divergence);
    Either<jumps, Saltation<System>, NoSaltation> saltation(system, y, slope, [&](const Column& v) {
      const auto change = system.level_change(t, orbit, v);
      return -of_due([&](int k) { return change[k]; }) / arriving.jet[1];
    });

    Events held = system.conditions(t, orbit);
    Events fired = Events::filled(0);
    Mask<Lane> open = mask;
    for (int cascade = 0; any(open); ++cascade) {
      this->stop(modes.settle(system, direction, t, orbit, open, surface, levels), OnSliding);
      open = next_firings(system.conditions(t, orbit), open && this->running(), arriving, direction, held, fired);
      if constexpr (event_count > 0) {
        if (cascade == longest_cascade + event_count) this->stop(open, status::chattering);
        open = open && this->running();
        if (!any(open)) break;
        (listener(fired, t, orbit), ...);
        open = fire(system, direction, open, fired, t, orbit, saltation);
      }
    }
    pack(orbit, y);
    if constexpr (jumps) {
      saltation.finish(mask, slope_at(system, direction, t, orbit), y);
      if constexpr (System::has_divergence)
        this->volume += widen(select(mask, saltation.volume_change(system), Lane(0)));
    }

    typename Inner::Stepper::Memory fresh;
    for_each_field(fresh, [](auto& field) { field = 0; });
    Inner::Stepper::prime(system, t, y, fresh);
    assign_where(mask, this->memory, fresh);
    watch_gaps(schedule, mask, t);
    look_ahead(schedule, mask, shift);
  }

  struct NoSaltation {
    SKEWFLOW_KERNEL explicit NoSaltation(const auto&... /*unused*/) {}
    SKEWFLOW_KERNEL void reset(const auto&... /*unused*/) {}
  };

  /// An event fires if its condition holds and did not before this instant, or since its own last reset.
  SKEWFLOW_KERNEL Mask<Lane> next_firings(const Events& holds, const Mask<Lane>& mask, const OneLevel& arriving,
                                          double direction, Events& held, Events& fired) {
    Mask<Lane> some = nowhere<Lane>();
    Mask<Lane> persists = some;
    repeat<event_count>([&](int e) {
      persists = persists || (fired[e] > Lane(0) && holds[e] > Lane(0));
      held[e] = select(fired[e] > Lane(0), holds[e], held[e]);
      fired[e] = select(mask && holds[e] > Lane(0) && !(held[e] > Lane(0)), Lane(1), Lane(0));
      some = some || fired[e] > Lane(0);
    });
    if (System::has_resets && any(mask && persists)) {
      // A reset that leaves the orbit at rest on the surface, as an impact without a bounce, would fire without end.
      const OneLevel leaving = level_due(direction);
      const Mask<Lane> rests = abs(leaving.jet[1]) <= leaving.rate_noise + Lane(epsilon<Lane>) * abs(arriving.jet[1]) &&
                               abs(leaving.jet[0]) <= 2 * abs(arriving.jet[0]) + leaving.noise;
      this->stop(mask && persists && rests && abs(arriving.jet[1]) > arriving.rate_noise, status::chattering);
    }
    return some;
  }

  /// Returns the lanes that go on, and whose modes may have changed.
  template <class Tangents>
  SKEWFLOW_KERNEL Mask<Lane> fire(System& system, double direction, const Mask<Lane>& mask, const Events& fired,
                                  const Time& t, Column& orbit, Tangents& saltation) {
    repeat<event_count>([&](int e) {
      firings[e] += widen(select(mask, fired[e], Lane(0)));
      if (System::stops(e)) this->stop(mask && fired[e] > Lane(0), status::stopped);
    });
    if constexpr (System::has_resets) {
      Vector<Lane, n + event_count> before;
      pack(orbit, before);
      pack(fired, before, n);
      saltation.reset(mask, [&](const Column& v, const Lane& lag) {
        Vector<Lane, n + 1> along;
        pack(v, along);
        along[n] = Lane(direction) * lag;
        return system.reset_change(t, before, along);
      });
      const Column after = system.reset(t, before);
      this->stop(mask && !finite_entries<n>(after), status::diverged);
      orbit = select(mask && finite_entries<n>(after), after, orbit);
      collapsed = select(mask, Lane(1), collapsed);
      if constexpr (System::slides) {
        modes.stop_sliding(mask);
        modes.apply(system);
      }
      levels = select(mask, system.levels(t, orbit), levels);
      return mask && this->running();
    } else {
      return nowhere<Lane>();
    }
  }

  /// Infinitely many switches in a finite time show in gaps that have become a tiny share of what they were.
  SKEWFLOW_KERNEL void watch_gaps(const Schedule& schedule, const Mask<Lane>& mask, const Time& t) {
    const Lane left = convert<Lane>(schedule.transient + schedule.duration - this->elapsed());
    const Lane weight = select(gap <= resolution(schedule, t), Lane(4),
                               select(gap < min(Lane(1e-6) * longest_gap, Lane(1e-7) * left), Lane(1), Lane(0)));
    crowding = select(mask, select(weight > Lane(0), crowding + weight, Lane(0)), crowding);
    this->stop(crowding > Lane(64 + 8 * Modes::levels), status::chattering);
    longest_gap = select(mask, max(gap, longest_gap), longest_gap);
    gap = select(mask, Lane(0), gap);
  }
};

}  // namespace skewflow::kernels
