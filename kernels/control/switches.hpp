#pragma once

#include "kernels/control/due_switch.hpp"
#include "kernels/control/integrator.hpp"
#include "kernels/control/saltation.hpp"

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
  Lane remark;  ///< A kernels::note.
  SKEWFLOW_FIELDS(modes, functions, limit, resolving, due, delay, gap, longest_gap, crowding, collapsed, firings,
                  remark)

  SKEWFLOW_ROUTINE void start(System& system, const Schedule& schedule, auto& member) {
    constexpr double first_gap =
        1e-3;  // Of the run. It stands for the usual gap where switches pile up from the start.
    const Time t = schedule.start;
    const Mask<Lane> all = !nowhere<Lane>();
    clear(*this);
    modes.apply(system);
    functions = system.event_functions(t, member.orbit());
    const Lane firing = count > 0 ? switch_that_fires(system, schedule.direction, t, member.orbit()) : Lane(0);
    const Mask<Lane> waits = abs(firing) > Lane(0);
    member.stop(modes.settle(system, schedule.direction, t, member.orbit(), !waits, everywhere(1), functions),
                OnSliding);
    resolving = infinity<Lane>();
    longest_gap = narrow<Lane>(first_gap * schedule.total());
    look_ahead(schedule, all, nowhere<Lane>(), t, Lane(0));
    due = select(waits, firing, due);
    delay = select(waits, Lane(0), delay);
  }

  SKEWFLOW_KERNEL Lane note() const { return remark; }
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
  SKEWFLOW_KERNEL void check(const System& /*system*/, const Schedule& schedule, auto& member, int /*ticks*/) const {
    const Mask<Lane> stalled = member.status == Lane(status::step_underflow) || member.status == Lane(status::diverged);
    if (!any(stalled)) return;
    const Mask<Lane> piles_up = crowding > Lane(0) && is_crowded(schedule, member);
    member.status = select(stalled && piles_up, Lane(status::chattering), member.status);
  }

  /// After the inputs of the system have jumped. A function that has jumped across zero with them is due at once.
  SKEWFLOW_ROUTINE void follow_inputs(const System& system, const Schedule& schedule, const auto& integrator,
                                      const Mask<Lane> mask) {
    const Time t = integrator.time(schedule);
    functions = select(mask, system.event_functions(t, integrator.orbit()), functions);
    look_ahead(schedule, mask, integrator.stiff(), t, Lane(0));
    Mask<Lane> crossed = nowhere<Lane>();
    Modes::template each<Modes::functions>([&](int k) {
      const Function function = Function::read(functions, k, schedule.direction);
      const Lane& value = function.jet[0];
      Lane margin = select(modes.side(k) == Lane(0), -abs(value), modes.side(k) * value);
      if (Modes::is_floor(k)) margin = min(1 - value, margin);
      crossed = crossed || (modes.watched(k) && margin < -2 * function.noise);
    });
    due = select(mask && crossed, Lane(Due::unknown), due);
    delay = select(mask && crossed, Lane(0), delay);
  }

  /// Returns the accurate lanes whose try, which ends in (t, y), passes over no switch.
  template <class Integrator>
  SKEWFLOW_ROUTINE Mask<Lane> approve(const System& system, const Schedule& schedule, Integrator& integrator,
                                      const Try<Lane>& trial, const Time& t, State& y) {
    constexpr bool may_be_stiff = Integrator::may_be_stiff || System::event_derivatives == 1;
    const Mask<Lane>& mask = trial.accurate;
    if constexpr (System::slides) hold_on_surface(system, mask && modes.sliding(), t, y, integrator.volume);
    auto after = system.event_functions(t, column(y, 0));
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
      finder.at_kink = k < Modes::switches && System::is_kink(k);
      finder.template examine<may_be_stiff>(has_value && abs(side) > Lane(0), integrator.stiff(), left.margin(side),
                                            right.margin(side), -side * Lane(k + 1));
      if (Modes::is_floor(k)) {
        finder.template examine<may_be_stiff>(has_value, integrator.stiff(), left.margin(-1, 1), right.margin(-1, 1),
                                              Lane(k + 1));
      } else {
        Lane band = right.noise + h * right.rate_noise;
        if constexpr (may_be_stiff) {
          const Mask<Lane> slaved = right.is_slaved(left, h);
          band = select(slaved, Lane(usual_noise_share) * right.noise, band);
          finder.unresolved = finder.unresolved || (watched && slaved && side == Lane(0));
        }
        const Mask<Lane> leaves_zero = side == Lane(0) && abs(right.jet[0]) > band;
        finder.cut_at(watched && leaves_zero, Lane(0), sign(right.jet[0]) * Lane(k + 1));
        finder.leap(watched && differ_in_nan(right.jet[0], side));
      }
      if constexpr (may_be_stiff) right.store_chord(left, h, after, k, schedule.direction);
    });

    // Steps close in on a jump until they are a few resolutions long. At t = 0 that is zero, so a floor ends them.
    constexpr double resolutions = 8;
    constexpr double share_of_run = 1e-30;
    const Lane shortest = Lane(resolutions) * finest + narrow<Lane>(share_of_run * schedule.total());
    const Mask<Lane> accepted = mask && finder.accepts(shortest);
    const Mask<Lane> rejected = mask && !accepted;
    const Lane wanted = finder.template next_bound<may_be_stiff>(resolving, integrator.controller.next_length());
    resolving = select(mask, finder.at_least(shortest, wanted), resolving);
    assign_where(accepted, functions, after);
    gap += select(accepted, h, Lane(0));
    plan(accepted, finder, trial.remaining - h);
    limit = select(rejected, min(finder.cut, resolving), limit);
    due = select(rejected && finder.cut == Lane(0), finder.cut_tag,
                 select(accepted && finder.leaps, Lane(Due::unknown), due));
    if constexpr (may_be_stiff) {
      due = select(accepted && finder.slips, Lane(Due::slaved), due);
      const Lane usual = min(integrator.controller.next_length(), max(longest_gap, gap));
      note_rounding(system, schedule, accepted, finder, usual, t, integrator.orbit(), column(y, 0));
    }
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
    Surface surface = due_switch().surface(system, direction, t, orbit, slope, longest_gap);
    const Function arriving = due_switch().own_function(direction);
    Saltation<System> saltation(system, y, slope, [&](const Column& v, [[maybe_unused]] int j) {
      auto change = system.event_functions_jvp(t, orbit, v);
      if constexpr (HasDelays<System> && System::tangents > 0)
        change = change + system.event_functions_delayed_jvp(t, orbit, system.tangent_taps(t, j));
      return -due_switch().entry_of([&](int k) { return change[k]; }) / arriving.jet[1];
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
      if constexpr (HasClashes<System>)
        remark = select(open && system.clashes(t, orbit, fired)[0] > Lane(0), Lane(note::clash), remark);
      repeat<count>([&](int e) {
        firings[e] += widen(select(open, fired[e], Lane(0)));
        if (System::stops(e)) integrator.stop(open && fired[e] > Lane(0), status::stopped);
      });
      if constexpr (!System::has_resets) break;
      if constexpr (System::has_resets) reset(system, direction, integrator, open, fired, t, orbit, surface, saltation);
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
  using Due = DueSwitch<System>;

  SKEWFLOW_KERNEL Due due_switch() const { return {modes, functions, due}; }

  /// Both the time and the elapsed time must resolve a step.
  static SKEWFLOW_KERNEL Lane resolution(const Schedule& schedule, const Time& t) {
    return time_resolution<Lane>(max(abs(t), abs(t - schedule.start)));
  }

  /// With `shared` = 1, each function that is zero within its rounding gets the mode that it heads for.
  static SKEWFLOW_KERNEL Surface everywhere(double shared) {
    return {0, PerFunction::filled(shared), PerFunction::filled(0)};
  }

  /// Gives the switches the modes of their values. Returns the tag of one that the start lies on, if leaving it makes a
  /// condition true. Otherwise that condition would count as true from the start, and a ball would fall through the
  /// floor.
  SKEWFLOW_KERNEL Lane switch_that_fires(System& system, double direction, const Time& t, const Column& y) {
    const Mask<Lane> all = !nowhere<Lane>();
    modes.settle(system, direction, t, y, all, everywhere(0), functions);
    const PerEvent before = system.conditions(t, y);
    Modes leaving = modes;
    auto unused = functions;
    leaving.settle(system, direction, t, y, all, everywhere(1), unused);
    const PerEvent after = system.conditions(t, y);
    modes.apply(system);
    Mask<Lane> fires = nowhere<Lane>();
    repeat<count>([&](int e) { fires = fires || after[e] > before[e]; });
    Lane tag = 0;
    Modes::template each<Modes::switches>([&](int k) {
      tag = select(fires && tag == Lane(0), finite_or_zero(sign(leaving.own[k] - modes.own[k])) * Lane(k + 1), tag);
    });
    return tag;
  }

  /// Notes the members in which the rounding of a slaved function costs accuracy. `usual` is the length of their steps.
  SKEWFLOW_KERNEL void note_rounding(const System& system, const Schedule& schedule, const Mask<Lane>& mask,
                                     const RootFinder<Lane>& finder, const Lane& usual, const Time& t,
                                     const Column& from, const Column& to) {
    // In tolerances. A kink that is missed by some time leaves an error of its square.
    constexpr double too_late = 1000;
    // Of the usual step. Shorter ones are near a root, where any function is small.
    constexpr double closing_in = 0.1;
    const Mask<Lane> late = mask && square(finder.lateness) > Lane(too_late * schedule.tolerance) * square(usual);
    remark = select(late, max(Lane(note::noisy), remark), remark);
    const Mask<Lane> blind = mask && finder.unresolved && finder.h > Lane(closing_in) * usual;
    if (any(blind)) doubt_signs(system, schedule, blind, t, from, to);
  }

  /// A function that stays within its rounding is harmless at rest. But if its terms move, the orbit may be held in a
  /// mode that it should have left.
  SKEWFLOW_ROUTINE void doubt_signs(const System& system, const Schedule& schedule, const Mask<Lane>& mask,
                                    const Time& t, const Column& from, const Column& to) {
    constexpr double moves = 1000;  // Times the rounding.
    const auto change = system.event_functions_jvp(
        t, to, Column::from_entries([&](int i) { return Lane(Due::probe_size(0, i)) * abs(to[i] - from[i]); }));
    Modes::template each<Modes::functions>([&](int k) {
      const Function function = Function::read(functions, k, schedule.direction);
      const Mask<Lane> lost =
          abs(function.jet[0]) <= Lane(resolved_size) * function.noise && abs(change[k]) > Lane(moves) * function.noise;
      remark = select(mask && modes.watched(k) && lost, max(Lane(note::noisy), remark), remark);
    });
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
      // An orbit that leaves a kink at a tangent must take a step, or it would be sent to and fro by rounding.
      const Mask<Lane> on_kink = System::is_kink(k) ? abs(function.jet[0]) <= function.noise : nowhere<Lane>();
      finder.look_ahead(modes.watched(k) && !on_kink, function.margin(side), side * bend, -side * Lane(k + 1));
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

  static SKEWFLOW_ROUTINE Column slope_along_run(const System& system, double direction, const Time& t,
                                                 const Column& y) {
    return Lane(direction) * orbit_slope(system, t, y);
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
      const Function leaving = due_switch().own_function(direction);
      const Mask<Lane> rests = abs(leaving.jet[1]) <= leaving.rate_noise + Lane(epsilon<Lane>) * abs(arriving.jet[1]) &&
                               abs(leaving.jet[0]) <= 2 * abs(arriving.jet[0]) + leaving.noise;
      member.stop(mask && persists && rests && abs(arriving.jet[1]) > arriving.rate_noise, status::chattering);
    }
    return some;
  }

  SKEWFLOW_KERNEL void reset(System& system, double direction, auto& member, const Mask<Lane>& mask,
                             const PerEvent& fired, const Time& t, Column& orbit, Surface& surface,
                             Saltation<System>& saltation) {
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
    const auto moved = system.event_functions(t, orbit);
    // A spike may have missed its threshold widely. That is no reason to count the reset state as on the threshold too.
    Modes::template each<Modes::functions>([&](int k) {
      const Function before = Function::read(functions, k, direction);
      const Mask<Lane> changed = mask && abs(moved[k * Function::numbers] - before.jet[0]) > before.noise;
      surface.miss[k] = select(changed, Lane(0), surface.miss[k]);
    });
    functions = select(mask, moved, functions);
  }

  /// Infinitely many switches in a finite time show in gaps that have become a tiny share of what they were.
  SKEWFLOW_KERNEL Mask<Lane> is_crowded(const Schedule& schedule, const auto& integrator) const {
    constexpr double share_of_longest = 1e-6;
    constexpr double share_of_rest = 1e-7;  // Of the run. With longer gaps the member can still get to its end.
    const Lane left = convert<Lane>(schedule.total() - integrator.elapsed());
    return gap < min(Lane(share_of_longest) * longest_gap, Lane(share_of_rest) * left) ||
           gap <= resolution(schedule, integrator.time(schedule));
  }

  SKEWFLOW_KERNEL void count_crowding(const Schedule& schedule, auto& integrator, const Mask<Lane>& mask,
                                      const Time& t) {
    constexpr double unresolved_weight = 4;             // A gap that the time cannot resolve is surer evidence.
    constexpr double most = 64 + 8 * Modes::functions;  // Every switch may have its turn at one instant.
    const Mask<Lane> crowded = is_crowded(schedule, integrator);
    const Lane weight =
        select(gap <= resolution(schedule, t), Lane(unresolved_weight), select(crowded, Lane(1), Lane(0)));
    crowding = select(mask, select(weight > Lane(0), crowding + weight, Lane(0)), crowding);
    integrator.stop(crowding > Lane(most), status::chattering);
    longest_gap = select(mask, max(gap, longest_gap), longest_gap);
    gap = select(mask, Lane(0), gap);
  }
};

}  // namespace skewflow::kernels
