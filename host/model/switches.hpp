// Replaces each kink and jump of the time or the state by a smooth branch, which a mode selects.
#pragma once

#include "host/model/equations.hpp"

namespace skewflow {

struct Switch {
  Term function;  ///< The event function. Its sign is the mode; or for a floor, it is the argument less the mode.
  bool is_floor = false;
  bool jumps = false;  ///< Or else it only makes kinks.
  /// A table's switch is a floor that counts its pieces. This is the piece that the argument lies in.
  std::optional<Term> table_piece = {};
  bool needs_slope = false;  ///< Whether the equations have a derivative of that table.
};

/// Filippov's field takes three modes for each switch, as kernels/control/switch_modes.hpp describes.
struct Sliding {
  Terms pressures;  ///< Of the slope on each side, into the surface.
  Term distance;    ///< From the surface.
  Terms normal;     ///< The move that takes a unit off that distance.
};

struct Switches {
  std::vector<Switch> list;  ///< Inner ones first.
  bool may_slide = false;
  std::optional<Sliding> sliding;

  /// Whether tangents can jump.
  bool jump_with_state() const;
};

bool has_switches(Equations equations);

/// A number for each switch of locked equations. Two have the same if their events set what each other read or set,
/// also by way of further events. A switch of an event that stops the member has -1.
std::vector<int> event_groups(const Equations& equations, const Switches& switches);

/// Locks all that a method reads of the equations, and the events' conditions. With `slide`, the equations can also
/// follow a surface, if there is one that they may slide on.
Switches lock_switches(Equations& equations, bool slide, bool single);

}  // namespace skewflow
