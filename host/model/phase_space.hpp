// What the equations say about the space that the orbits live in.
#pragma once

#include "host/model/equations.hpp"

namespace skewflow {

/// For each variable, whether the equations use it only inside periodic functions, if at all.
std::vector<bool> find_angles(const Equations& equations);

/// Functions of the state that return to their values when an orbit does. A variable that the equations use only inside
/// periodic functions may wind up, so the sines and cosines of those arguments stand for it.
Terms recurrent_quantities(const Equations& equations);

/// The number of shifts of angles that change nothing: one for each variable that no equation uses, and one if all
/// other angles may turn together, as in a network of oscillators.
int free_phases(const Equations& equations);

bool is_autonomous_flow(const Equations& equations);

/// Zero where volume is kept: the divergence of a flow, or the squared determinant of a map less 1. There is none for a
/// large model, or for a flow with jumps or resets, which may lose volume on them.
std::optional<Term> volume_change(const Equations& equations);

/// For each variable that stands in a periodic function, the change that takes the fastest of them through half of its
/// period.
std::vector<std::optional<Term>> half_turns(const Equations& equations);

/// For each variable, the shift after which a state is the same again, or 0. It is 2 pi wherever that will do.
Terms periods(const Equations& equations);

/// The size of each variable. That of an angle is at most half a turn, however far it has wound up.
Terms extents(const Equations& equations);

/// How much a quantity can change if each variable is off by its extent.
Term scale_of(Term quantity, const Equations& equations);

/// The functions of the state at whose zeros H is singular, such as the distances between bodies.
Terms denominators(Term energy);

/// For each input, whether the slope depends on it. Others only move the start.
std::vector<bool> inputs_of_slope(const Equations& equations);

}  // namespace skewflow
