// Each comparison, abs, floor and the like has a level, whose sign or whole part is its mode. The modes are locked
// during a step, so the equations are smooth there. The system has
//   switch_count, is_floor(k)   a floor's level lies between 0 and 1, and any other has the mode -1, 0 or 1
//   set_modes(modes)
//   levels(t, y)                a Level with `level_derivatives` for each switch
//   level_change(t, y, v)       the levels' derivatives along a tangent
// A system that `slides` follows Filippov's blend of two sets of modes. Two more levels then say how hard the slope on
// each side presses into the surface.
#pragma once

#include "kernels/algebra/fields.hpp"
#include "kernels/control/root_finder.hpp"

namespace skewflow::kernels {

template <class System>
struct SwitchModes {
  using Lane = typename System::Lane;
  using Column = typename System::Column;
  using OneLevel = Level<Lane, System::level_derivatives>;
  static constexpr int switches = System::switch_count;
  static constexpr bool slides = System::slides;
  static constexpr int levels = switches + (slides ? 2 : 0);
  using Levels = Vector<Lane, levels * OneLevel::numbers>;
  using Modes = Vector<Lane, switches>;

  /// The surface that the orbit has reached. Other switches may lie on it too.
  struct Surface {
    Lane tag;                     ///< k + 1 for level k, with the sign of its change; or 0.
    Vector<Lane, levels> shared;  ///< 1 for the levels that vanish on it.
    Vector<Lane, levels> miss;    ///< How far from it each may be, beyond rounding.
  };

  Modes own;
  Vector<Lane, slides ? switches : 0> beyond;  ///< Those on the other side of the surface that it slides on.
  Vector<Lane, slides ? switches : 0> across;  ///< For that surface, the sign that makes its level's rate a pressure.
  SKEWFLOW_FIELDS(own, beyond, across)

  /// Few are unrolled, since most of the work on a level is seldom needed.
  template <int Count, class Body>
  static SKEWFLOW_KERNEL void each(Body body) {
    repeat<Count, Count <= (on_device ? 4 : 2)>(body);
  }

  SKEWFLOW_ROUTINE void apply(System& system) const {
    Vector<Lane, (slides ? 3 : 1) * switches> all;
    pack(own, all);
    pack(beyond, all, switches);
    pack(across, all, 2 * switches);
    system.set_modes(all);
  }

  SKEWFLOW_KERNEL Mask<Lane> sliding() const {
    if constexpr (slides) return norm_squared(across) > Lane(0);
    return nowhere<Lane>();
  }

  SKEWFLOW_KERNEL void stop_sliding(const Mask<Lane>& mask) {
    if constexpr (slides) {
      beyond = select(mask, own, beyond);
      across = select(mask, Modes::filled(0), across);
    }
  }

  /// Whether level k can end a step.
  SKEWFLOW_KERNEL Mask<Lane> watched([[maybe_unused]] int k) const {
    if constexpr (slides) return k < switches ? !(abs(own[k] - beyond[k]) > Lane(0)) : sliding();
    return !nowhere<Lane>();
  }

  static SKEWFLOW_KERNEL bool is_floor(int k) { return k < switches && System::is_floor(k); }
  /// The sign that level k should have.
  SKEWFLOW_KERNEL Lane side(int k) const { return k >= switches || is_floor(k) ? Lane(1) : own[k]; }

  /// Gives every switch the mode that holds from y on, and leaves the levels there in `now`. Returns the lanes that
  /// would slide in a way that the system cannot follow.
  SKEWFLOW_ROUTINE Mask<Lane> settle(System& system, double direction, const Wide<Lane>& t, const Column& y,
                                     Mask<Lane> open, const Surface& surface, Levels& now) {
    Modes earlier = Modes::filled(not_a_number<Lane>());
    Lane hint = surface.tag;
    Mask<Lane> stuck = nowhere<Lane>();
    for (int round = 0; round < switches + 8; ++round) {
      Modes by_value = own;
      Modes by_heading = own;
      Mask<Lane> off = nowhere<Lane>();
      Mask<Lane> heads_out = off;
      Mask<Lane> only_returns = !off;
      Lane returning = 0;
      each<switches>([&](int k) {
        const Proposal next = propose(k, OneLevel::read(now, k, direction), surface, hint);
        const Mask<Lane> returns = next.heads_out && next.mode == earlier[k];
        by_value[k] = select(next.off, next.mode, own[k]);
        by_heading[k] = select(next.heads_out, next.mode, own[k]);
        off = off || next.off;
        heads_out = heads_out || next.heads_out;
        returning = select(returns && returning == Lane(0), Lane(k + 1), returning);
        only_returns = only_returns && (returns || !(abs(own[k] - earlier[k]) > Lane(0)));
      });
      // An outer level is stale while an inner switch is off, so the headings wait for the values.
      off = open && off;
      const Mask<Lane> turns = open && !off && heads_out && returning == Lane(0);
      Mask<Lane> enters = open && !off && returning > Lane(0);
      Mask<Lane> leaves = nowhere<Lane>();
      if constexpr (slides) {
        const Mask<Lane> refused = enters && (sliding() || !only_returns);
        stuck = stuck || refused;
        enters = enters && !refused;
        leaves = leave(open && !off && !heads_out && sliding(), direction, surface, hint, now, stuck);
        enter(enters, direction, returning, earlier);
      } else {
        stuck = stuck || enters;
        enters = nowhere<Lane>();
      }
      earlier = select(turns, own, earlier);
      hint = select(turns, Lane(0), hint);
      change(off || turns, select(off, by_value, by_heading));
      open = off || turns || enters || leaves;
      if (!any(open)) return stuck;
      apply(system);
      now = select(open, system.levels(t, y), now);
      open = open && !leaves;
    }
    return stuck || open;
  }

 private:
  struct Proposal {
    Mask<Lane> off;        ///< The level's value is in another mode.
    Mask<Lane> heads_out;  ///< It is on the surface, and about to be in another mode.
    Lane mode;
  };

  SKEWFLOW_KERNEL Proposal propose(int k, const OneLevel& level, const Surface& surface, const Lane& hint) const {
    const Lane value = level.jet[0];
    const Lane band = level.noise + surface.miss[k];
    Lane heading = level.heading();
    heading = select(heading == Lane(0) && abs(hint) == Lane(k + 1), sign(hint), heading);
    const Mask<Lane> on_surface = watched(k) && surface.shared[k] > Lane(0);
    if (is_floor(k)) {
      const Mask<Lane> off = watched(k) && (value < -band || value > 1 + band);
      const Mask<Lane> out = (heading < Lane(0) && value <= band) || (heading > Lane(0) && value >= 1 - band);
      return {off, on_surface && out && !off, own[k] + select(off, floor(value), heading)};
    }
    // A level that has no value gives that to its mode, lest it turn into a plausible number.
    const Mask<Lane> off =
        watched(k) && (differ_in_nan(value, side(k)) || (abs(value) > band && !(value * side(k) > Lane(0))));
    const Mask<Lane> out = abs(value) <= band && abs(heading) > Lane(0) && !(heading == side(k));
    return {off, on_surface && out && !off, select(off, sign(value), heading)};
  }

  SKEWFLOW_KERNEL void change(const Mask<Lane>& mask, const Modes& next) {
    if constexpr (slides) each<switches>([&](int k) { beyond[k] = select(mask && watched(k), next[k], beyond[k]); });
    own = select(mask, next, own);
  }

  SKEWFLOW_KERNEL void enter(const Mask<Lane>& mask, double direction, const Lane& tag, const Modes& earlier) {
    own = select(mask, earlier, own);
    each<switches>([&](int k) {
      across[k] = select(mask && tag == Lane(k + 1), Lane(direction) * sign(beyond[k] - own[k]), across[k]);
    });
  }

  /// To the side that no longer presses into the surface.
  SKEWFLOW_KERNEL Mask<Lane> leave(const Mask<Lane>& mask, double direction, const Surface& surface, const Lane& hint,
                                   const Levels& now, Mask<Lane>& stuck) {
    const OneLevel near = OneLevel::read(now, switches, direction);
    const OneLevel far = OneLevel::read(now, switches + 1, direction);
    const auto lets_go = [&](int k, const OneLevel& level) {
      const Proposal next = propose(k, level, surface, hint);
      return mask && (next.off || next.heads_out);
    };
    const Mask<Lane> back = lets_go(switches, near);
    const Mask<Lane> onward = lets_go(switches + 1, far) && !back;
    // Where neither presses, as when only the second derivatives point inward, there is no blend.
    stuck = stuck || (mask && !back && !onward && !(near.jet[0] + far.jet[0] > Lane(0)));
    own = select(onward, beyond, own);
    stop_sliding(back || onward);
    return back || onward;
  }
};

}  // namespace skewflow::kernels
