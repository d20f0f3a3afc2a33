#pragma once

#include "kernels/control/integrator.hpp"
#include "kernels/control/saltation.hpp"
#include "kernels/control/switch_modes.hpp"

namespace skewflow::kernels {

/// Vetoes a step that passes over a switch, and takes the orbit through one that it has reached, with its events. A
/// member that would slide and cannot gets the status `OnSliding`.
template <HasSwitches TheSystem, int OnSliding>
struct Switches : NoEvents {
  SKEWFLOW_TYPES_OF(TheSystem)
  using Modes = SwitchModes<System>;
  static constexpr int count = System::event_count;
  static constexpr bool has_switches = true;
  static constexpr bool may_collapse = System::has_resets || System::slides;

  Modes modes;
  typename Modes::Functions functions;  ///< The event functions at the present state.
  Lane limit;                           ///< Of the next step.
  Lane resolving;                       ///< The longest step over which polynomials follow them.
  Lane due;                             ///< The tag of the switch that has been reached, or 0.
  Lane delay;                           ///< The time to it, which is tiny and may be negative.
  Lane gap;                             ///< The time since the last switch.
  Lane longest_gap;
  Lane crowding;   ///< Counts the switches in a row that had next to no gap.
  Lane collapsed;  ///< 1 if the tangents may have become dependent.
  Vector<Time, count> firings;
  SKEWFLOW_FIELDS(modes, functions, limit, resolving, due, delay, gap, longest_gap, crowding, collapsed, firings)

  SKEWFLOW_ROUTINE void start(System& system, const Schedule& schedule, auto& member) {
    constexpr double first_gap =
        1e-3;  // Of the run. It stands for the usual gap where switches pile up from the start.
    const Time t = schedule.start;
    const Mask<Lane> all = !nowhere<Lane>();
    clear(*this);
    modes.apply(system);
    functions = system.event_functions(t, member.orbit());
    const Surface every{0, PerFunction::filled(1), PerFunction::filled(0)};
    member.stop(modes.settle(system, schedule.direction, t, member.orbit(), all, every, functions), OnSliding);
    resolving = infinity<Lane>();
    longest_gap = Lane(first_gap * schedule.total());
    look_ahead(schedule, all, nowhere<Lane>(), t, Lane(0));
  }

  SKEWFLOW_KERNEL Mask<Lane> reached() const { return abs(due) > Lane(0); }

  SKEWFLOW_KERNEL auto take_collapse(const Mask<Lane>& mask) {
    const Collapse<Lane> rule{select(collapsed > Lane(0), Lane(collapsed_loss<Lane>), infinity<Lane>())};
    collapsed = select(mask, Lane(0), collapsed);
    if constexpr (may_collapse) {
      return rule;
    } else {
      return NoCollapse{};
    }
  }

  /// Step control may give up on switches that pile up before they have been counted.
  SKEWFLOW_KERNEL void check(const System& /*system*/, const Schedule& /*schedule*/, auto& member,
                             int /*ticks*/) const {
    const Mask<Lane> stalled = member.status == Lane(status::step_underflow) || member.status == Lane(status::diverged);
    member.status = select(stalled && crowding > Lane(0), Lane(status::chattering), member.status);
  }

  /// Returns the accurate lanes whose try, which ends in (t, y), passes over no switch.
  SKEWFLOW_ROUTINE Mask<Lane> approve(const System& system, const Schedule& schedule, auto& integrator,
                                      const Try<Lane>& trial, const Time& t, State& y) {
    const Mask<Lane>& mask = trial.accurate;
    if constexpr (System::slides) hold_on_surface(system, mask && modes.sliding(), t, y, integrator.volume);
    const auto after = system.event_functions(t, column(y, 0));
    const Lane& h = trial.length;
    const Lane finest = resolution(schedule, t);
    const Lane natural_step = max(min(integrator.controller.next_length(), gap + h), h);
    RootFinder<Lane> finder{h, Lane(straight_share<Lane>) * natural_step + finest};
    Modes::template each<Modes::functions>([&](int k) {
      const Function left = Function::read(functions, k, schedule.direction);
      const Function right = Function::read(after, k, schedule.direction);
      const Lane side = modes.side(k);
      const Mask<Lane> watched = mask && modes.watched(k);
      const Mask<Lane> has_value = watched && !is_nan(right.jet[0] + side);
      finder.examine(has_value && abs(side) > Lane(0), integrator.stiff(), left.margin(side), right.margin(side),
                     -side * Lane(k + 1));
      if (Modes::is_floor(k)) {
        finder.examine(has_value, integrator.stiff(), left.margin(-1, 1), right.margin(-1, 1), Lane(k + 1));
      } else {
        const Mask<Lane> leaves_zero = side == Lane(0) && abs(right.jet[0]) > right.noise + h * right.rate_noise;
        finder.cut_at(watched && leaves_zero, Lane(0), sign(right.jet[0]) * Lane(k + 1));
        finder.leap(watched && differ_in_nan(right.jet[0], side));
      }
    });

    // Steps close in on a jump until they are a few resolutions long. At t = 0 that is zero, so a floor ends them.
    constexpr double resolutions = 8;
    constexpr double share_of_run = 1e-30;
    const Lane shortest = Lane(resolutions) * finest + Lane(share_of_run * schedule.total());
    const Mask<Lane> accepted = mask && finder.accepts(shortest);
    const Mask<Lane> rejected = mask && !accepted;
    const Lane wanted = select(finder.rough, finder.resolving, max(finder.resolving, resolving));
    resolving = select(mask, finder.at_least(shortest, wanted), resolving);
    assign_where(accepted, functions, after);
    gap += select(accepted, h, Lane(0));
    plan(accepted, finder, trial.remaining - h);
    limit = select(rejected, min(finder.cut, resolving), limit);
    due = select(rejected && finder.cut == Lane(0), finder.cut_tag,
                 select(accepted && finder.leaps, Lane(unknown_switch), due));
    delay = select(rejected || (accepted && finder.leaps), Lane(0), delay);
    return accepted;
  }

  /// Moves the orbit onto the switch in a straight line, and through it. Returns the time that this took.
  template <class OnFiring>
  SKEWFLOW_KERNEL Lane pass(System& system, const Schedule& schedule, auto& integrator, const Mask<Lane>& mask,
                            OnFiring on_firing) {
    constexpr int longest_cascade = 8 + count;  // Of events that fire each other. A longer one goes round in a circle.
    const double direction = schedule.direction;
    State& y = integrator.y;
    const Lane shift = select(mask, delay, Lane(0));
    y = select(mask, y + Lane(direction) * shift * slope_of(system, integrator.time(schedule), y), y);
    integrator.controller.drift(mask, shift);
    const Time t = integrator.time(schedule);
    Column orbit = column(y, 0);
    functions = select(mask, system.event_functions(t, orbit), functions);
    const Column slope = slope_along_run(system, direction, t, orbit);
    const Surface surface = surface_due(system, direction, t, orbit, slope);
    const Function arriving = function_due(direction);
    Saltation<System> saltation(system, y, slope, [&](const Column& v) {
      const auto change = system.event_functions_jvp(t, orbit, v);
      return -of_due([&](int k) { return change[k]; }) / arriving.jet[1];
    });

    PerEvent held = system.conditions(t, orbit);
    PerEvent fired = PerEvent::filled(0);
    Mask<Lane> open = mask;
    for (int cascade = 0; any(open); ++cascade) {
      integrator.stop(modes.settle(system, direction, t, orbit, open, surface, functions), OnSliding);
      open = next_firings(integrator, system.conditions(t, orbit), open, arriving, direction, held, fired);
      if (cascade == longest_cascade) integrator.stop(open, status::chattering);
      open = open && integrator.running();
      if (count == 0 || !any(open)) break;
      on_firing(fired, t, orbit);
      repeat<count>([&](int e) {
        firings[e] += widen(select(open, fired[e], Lane(0)));
        if (System::stops(e)) integrator.stop(open && fired[e] > Lane(0), status::stopped);
      });
      if constexpr (!System::has_resets) break;
      if constexpr (System::has_resets) reset(system, direction, integrator, open, fired, t, orbit, saltation);
      open = open && integrator.running();
    }
    pack(orbit, y);
    if constexpr (Saltation<System>::count > 0)
      saltation.finish(system, mask, slope_along_run(system, direction, t, orbit), y, integrator.volume);
    count_crowding(schedule, integrator, mask, t);
    look_ahead(schedule, mask, integrator.stiff(), t, shift);
    return shift;
  }

 private:
  using Function = typename Modes::Function;
  using Surface = typename Modes::Surface;
  using PerEvent = Vector<Lane, count>;
  using PerFunction = Vector<Lane, Modes::functions>;
  static constexpr int unknown_switch = Modes::functions + 1;  ///< The tag of one whose function has leapt across zero.

  /// Both the time and the elapsed time must resolve a step.
  static SKEWFLOW_KERNEL Lane resolution(const Schedule& schedule, const Time& t) {
    return time_resolution<Lane>(max(abs(t), abs(t - schedule.start)));
  }

  /// `room` is the time to the next point that the orbit must not pass.
  SKEWFLOW_KERNEL void plan(const Mask<Lane>& mask, const RootFinder<Lane>& finder, const Lane& room) {
    // Well within the slack, so that a switch at the time of a save leaves no sliver of a step.
    constexpr double overshoot = 1 + 0.01 * straight_share<Lane>;
    const Mask<Lane> reached = finder.reached() && (finder.ahead <= Lane(0) || finder.ahead < room);
    due = select(mask, select(reached, finder.ahead_tag, Lane(0)), due);
    delay = select(mask, finder.ahead, delay);
    limit = select(mask, min(Lane(overshoot) * finder.ahead, resolving), limit);
  }

  /// After the modes have changed. `shift` is how far the orbit has just gone in a straight line.
  SKEWFLOW_KERNEL void look_ahead(const Schedule& schedule, const Mask<Lane>& mask, const Mask<Lane>& stiff,
                                  const Time& t, const Lane& shift) {
    // An orbit that leaves a sliding surface does so at a tangent, to within this share of the rate's change on the
    // line.
    constexpr double line_error = 0.01;
    RootFinder<Lane> finder{0, resolution(schedule, t)};
    Modes::template each<Modes::functions>([&](int k) {
      Function function = Function::read(functions, k, schedule.direction);
      const Lane bend = select(stiff, Lane(0), function.bend());
      function.rate_noise += Lane(line_error) * abs(shift * bend);
      const Lane side = modes.side(k);
      finder.look_ahead(modes.watched(k), function.margin(side), side * bend, -side * Lane(k + 1));
      if (Modes::is_floor(k)) finder.look_ahead(modes.watched(k), function.margin(-1, 1), -bend, Lane(k + 1));
    });
    plan(mask, finder, Lane(0));
  }

  /// Neither the method nor rounding keeps the orbit on the surface, or the tangents along it.
  SKEWFLOW_KERNEL void hold_on_surface(const System& system, const Mask<Lane>& mask, const Time& t, State& y,
                                       [[maybe_unused]] auto& volume) {
    if (!any(mask)) return;
    const Column orbit = select(mask, column(y, 0) + system.off_surface(t, column(y, 0)), column(y, 0));
    pack(orbit, y);
    repeat_rarely<System::tangents>([&](int j) {
      const Column v = column(y, j + 1);
      pack(select(mask, cancelling_sum(v, system.off_surface_jvp(t, orbit, v)), v), y, (j + 1) * Column::size);
    });
    collapsed = select(mask, Lane(1), collapsed);
    if constexpr (System::has_divergence) volume = select(mask, -infinity<Time>(), volume);
  }

  /// The entry that belongs to the switch that is due.
  template <class Entry>
  SKEWFLOW_KERNEL Lane of_due(Entry entry) const {
    Lane value = 0;
    Modes::template each<Modes::functions>([&](int k) { value = select(abs(due) == Lane(k + 1), entry(k), value); });
    return value;
  }

  SKEWFLOW_KERNEL Function function_due(double direction) const {
    const auto number = [&](int i) { return of_due([&](int k) { return functions[k * Function::numbers + i]; }); };
    return Function::read(Vector<Lane, Function::numbers>::from_entries(number), 0, direction);
  }

  static SKEWFLOW_ROUTINE Column slope_along_run(const System& system, double direction, const Time& t,
                                                 const Column& y) {
    return Lane(direction) * orbit_slope(system, t, y);
  }

  /// Two switches share a surface if a displaced orbit reaches both equally late. Switches that only come at the same
  /// time, as in two units that are in step, are passed one by one.
  SKEWFLOW_KERNEL Surface surface_due(const System& system, double direction, const Time& t, const Column& y,
                                      const Column& slope) const {
    constexpr double same_lag = 1e-3;  // Relative. It is far above rounding, and far below the probe's unevenness.
    const Function function = function_due(direction);
    const Lane inverse_rate = finite_or_zero(1 / function.jet[1]);
    const Lane bound = of_due([&](int k) { return Modes::is_floor(k) ? max(sign(due), Lane(0)) : Lane(0); });
    Surface surface{due, PerFunction::filled(1),
                    PerFunction::filled(2 * abs(function.jet[0] - bound) + function.noise)};
    if constexpr (Modes::functions > 1) {
      // Each variable is displaced by another multiple of its size, so that twin units get different lags.
      const Column probe = Column::from_entries(
          [&](int i) { return Lane(1 + 0.618 * (i * i % 13) + 0.01 * i) * (abs(y[i]) + abs(slope[i]) * longest_gap); });
      const auto change = system.event_functions_jvp(t, y, probe);
      const Lane lag = of_due([&](int k) { return change[k]; }) * inverse_rate;
      Modes::template each<Modes::functions>([&](int k) {
        const Function other = Function::read(functions, k, direction);
        const Lane rate = other.jet[1];
        const Mask<Lane> alike = abs(change[k] - lag * rate) <= Lane(same_lag) * abs(change[k]);
        surface.shared[k] = select(alike || abs(due) == Lane(k + 1) || inverse_rate == Lane(0), Lane(1), Lane(0));
        // A switch that has just been passed, or is next, may be a hair on the wrong side. It keeps its mode.
        const Lane excess = Modes::is_floor(k) ? max(-other.jet[0], other.jet[0] - 1) : -other.jet[0] * modes.side(k);
        surface.miss[k] = surface.miss[k] * abs(rate * inverse_rate) +
                          2 * (1 - surface.shared[k]) * max(finite_or_zero(excess), Lane(0));
      });
    }
    return surface;
  }

  /// An event fires if its condition holds and did not before this instant, or since its own last reset.
  SKEWFLOW_KERNEL Mask<Lane> next_firings(auto& member, const PerEvent& holds, const Mask<Lane>& open,
                                          const Function& arriving, double direction, PerEvent& held, PerEvent& fired) {
    const Mask<Lane> mask = open && member.running();
    Mask<Lane> some = nowhere<Lane>();
    Mask<Lane> persists = some;
    repeat<count>([&](int e) {
      persists = persists || (fired[e] > Lane(0) && holds[e] > Lane(0));
      held[e] = select(fired[e] > Lane(0), holds[e], held[e]);
      fired[e] = select(mask && holds[e] > Lane(0) && !(held[e] > Lane(0)), Lane(1), Lane(0));
      some = some || fired[e] > Lane(0);
    });
    if (System::has_resets && any(mask && persists)) {
      // A reset that leaves the orbit at rest on the surface, as an impact without a bounce, would fire without end.
      const Function leaving = function_due(direction);
      const Mask<Lane> rests = abs(leaving.jet[1]) <= leaving.rate_noise + Lane(epsilon<Lane>) * abs(arriving.jet[1]) &&
                               abs(leaving.jet[0]) <= 2 * abs(arriving.jet[0]) + leaving.noise;
      member.stop(mask && persists && rests && abs(arriving.jet[1]) > arriving.rate_noise, status::chattering);
    }
    return some;
  }

  SKEWFLOW_KERNEL void reset(System& system, double direction, auto& member, const Mask<Lane>& mask,
                             const PerEvent& fired, const Time& t, Column& orbit, Saltation<System>& saltation) {
    saltation.reset(mask, [&](const Column& v, const Lane& lag) {
      return system.reset_jvp(t, orbit, fired, v, {{Lane(direction) * lag}});
    });
    const Column after = system.reset(t, orbit, fired);
    member.stop(mask && !finite_entries<Column::size>(after), status::diverged);
    orbit = select(mask && finite_entries<Column::size>(after), after, orbit);
    collapsed = select(mask, Lane(1), collapsed);
    if constexpr (System::slides) {
      modes.stop_sliding(mask);
      modes.apply(system);
    }
    functions = select(mask, system.event_functions(t, orbit), functions);
  }

  /// Infinitely many switches in a finite time show in gaps that have become a tiny share of what they were.
  SKEWFLOW_KERNEL void count_crowding(const Schedule& schedule, auto& integrator, const Mask<Lane>& mask,
                                      const Time& t) {
    constexpr double share_of_longest = 1e-6;
    constexpr double share_of_rest = 1e-7;   // Of the run. With longer gaps the member can still get to its end.
    constexpr double unresolved_weight = 4;  // A gap that the time cannot resolve is surer evidence.
    constexpr double most = 64 + 8 * Modes::functions;  // Every switch may have its turn at one instant.
    const Lane left = convert<Lane>(schedule.total() - integrator.elapsed());
    const Mask<Lane> crowded = gap < min(Lane(share_of_longest) * longest_gap, Lane(share_of_rest) * left);
    const Lane weight =
        select(gap <= resolution(schedule, t), Lane(unresolved_weight), select(crowded, Lane(1), Lane(0)));
    crowding = select(mask, select(weight > Lane(0), crowding + weight, Lane(0)), crowding);
    integrator.stop(crowding > Lane(most), status::chattering);
    longest_gap = select(mask, max(gap, longest_gap), longest_gap);
    gap = select(mask, Lane(0), gap);
  }
};

}  // namespace skewflow::kernels
