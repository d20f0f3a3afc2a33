#pragma once

#include "kernels/control/root_finder.hpp"
#include "kernels/system.hpp"

namespace skewflow::kernels {

/// The branch that each switch of a system is on.
template <HasSwitches TheSystem>
struct SwitchModes {
  SKEWFLOW_TYPES_OF(TheSystem)
  using Function = EventFunction<Lane, System::event_derivatives>;
  static constexpr int switches = System::switch_count;
  static constexpr bool slides = System::slides;
  static constexpr int functions = switches + (slides ? 2 : 0);
  using Functions = Vector<Lane, functions * Function::numbers>;
  using Modes = Vector<Lane, switches>;

  /// The surface that the orbit has reached. Other switches may lie on it too.
  struct Surface {
    Lane tag;                        ///< k + 1 for event function k, with the sign of its change; or 0.
    Vector<Lane, functions> shared;  ///< 1 for the functions that vanish on it.
    Vector<Lane, functions> miss;    ///< How far from it each may be, beyond rounding.
  };

  Modes own;
  Vector<Lane, slides ? switches : 0> beyond;  ///< Those on the other side of the surface that it slides on.
  Vector<Lane, slides ? switches : 0>
      across;  ///< For that surface, the sign that makes its function's rate a pressure.
  SKEWFLOW_FIELDS(own, beyond, across)

  /// Few are unrolled, since most of the work on a function is seldom needed.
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

  /// Whether function k can end a step.
  SKEWFLOW_KERNEL Mask<Lane> watched([[maybe_unused]] int k) const {
    if constexpr (slides) return k < switches ? !(abs(own[k] - beyond[k]) > Lane(0)) : sliding();
    return !nowhere<Lane>();
  }

  static SKEWFLOW_KERNEL bool is_floor(int k) { return k < switches && System::is_floor(k); }
  /// The sign that function k should have.
  SKEWFLOW_KERNEL Lane side(int k) const { return k >= switches || is_floor(k) ? Lane(1) : own[k]; }

  /// Gives every switch the mode that holds from y on, and leaves the functions there in `now`. Returns the lanes that
  /// would slide in a way that the system cannot follow.
  SKEWFLOW_ROUTINE Mask<Lane> settle(System& system, double direction, const Time& t, const Column& y, Mask<Lane> open,
                                     const Surface& surface, Functions& now) {
    Modes earlier = Modes::filled(not_a_number<Lane>());
    Lane hint = surface.tag;
    Mask<Lane> stuck = nowhere<Lane>();
    constexpr int most_rounds = switches + 8;  // One for each depth of nesting, and a few to turn and to start sliding.
    for (int round = 0; round < most_rounds; ++round) {
      Modes by_value = own;
      Modes by_trend = own;
      Mask<Lane> off = nowhere<Lane>();
      Mask<Lane> heads_out = off;
      Mask<Lane> only_returns = !off;
      Lane returning = 0;
      [[maybe_unused]] Modes pieces;
      if constexpr (HasTablePieces<System>) pieces = system.table_pieces(t, y);
      each<switches>([&](int k) {
        Proposal next = propose(k, Function::read(now, k, direction), surface, hint);
        if constexpr (HasTablePieces<System>) {
          if (System::is_table(k)) next = among_pieces(k, next, pieces[k], earlier[k]);
        }
        // Both sides of a kink have one slope, so only rounding can make them press into it.
        if (System::is_kink(k)) next.heads_out = next.heads_out && !(next.mode == earlier[k]);
        const Mask<Lane> returns = next.heads_out && next.mode == earlier[k];
        by_value[k] = select(next.off, next.mode, own[k]);
        by_trend[k] = select(next.heads_out, next.mode, own[k]);
        off = off || next.off;
        heads_out = heads_out || next.heads_out;
        returning = select(returns && returning == Lane(0), Lane(k + 1), returning);
        only_returns = only_returns && (returns || !(abs(own[k] - earlier[k]) > Lane(0)));
      });
      // While an inner switch is in the wrong mode, the function of an outer one has the wrong trend. So every mode is
      // first put right by its function's value, and only then by the trend of those that are on the surface.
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
      change(off || turns, select(off, by_value, by_trend));
      open = off || turns || enters || leaves;
      if (!any(open)) return stuck;
      apply(system);
      now = select(open, system.event_functions(t, y), now);
      open = open && !leaves;
    }
    return stuck || open;
  }

 private:
  struct Proposal {
    Mask<Lane> off;        ///< The function's value is in another mode.
    Mask<Lane> heads_out;  ///< It is on the surface, and about to be in another mode.
    Lane mode;
  };

  SKEWFLOW_KERNEL Proposal propose(int k, const Function& function, const Surface& surface, const Lane& hint) const {
    const Lane value = function.jet[0];
    const Lane band = function.noise + surface.miss[k];
    Lane trend = function.trend();
    trend = select(trend == Lane(0) && abs(hint) == Lane(k + 1), sign(hint), trend);
    const Mask<Lane> on_surface = watched(k) && surface.shared[k] > Lane(0);
    if (is_floor(k)) {
      const Mask<Lane> off = watched(k) && (value < -band || value > 1 + band);
      const Mask<Lane> out = (trend < Lane(0) && value <= band) || (trend > Lane(0) && value >= 1 - band);
      return {off, on_surface && out && !off, own[k] + select(off, floor(value), trend)};
    }
    // A function that has no value gives that to its mode, lest it turn into a plausible number.
    const Mask<Lane> off =
        watched(k) && (differ_in_nan(value, side(k)) || (abs(value) > band && !(value * side(k) > Lane(0))));
    const Mask<Lane> out = abs(value) <= band && abs(trend) > Lane(0) && !(trend == side(k));
    return {off, on_surface && out && !off, select(off, sign(value), trend)};
  }

  /// An argument that has just left a wide piece may still lie in it by rounding, far more than a narrow one allows.
  SKEWFLOW_KERNEL Proposal among_pieces(int k, const Proposal& next, const Lane& found, const Lane& left) const {
    const Mask<Lane> off = next.off && !(found == left) && !(found == own[k]);
    return {off, next.heads_out, select(off, found, next.mode)};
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
                                   const Functions& now, Mask<Lane>& stuck) {
    const Function near = Function::read(now, switches, direction);
    const Function far = Function::read(now, switches + 1, direction);
    const auto lets_go = [&](int k, const Function& function) {
      const Proposal next = propose(k, function, surface, hint);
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
