// Which members --check computes again, and in which ways.
#pragma once

#include "host/run/replicas.hpp"

namespace skewflow {

using MemberList = std::vector<std::int64_t>;

inline constexpr std::int64_t fewest_checked = 16;
/// The orbit is also saved so often over the whole run, over the first of those legs, and over the first of these. That
/// shows the variables' sizes, and an early time at which chaos has not yet parted the runs. A prime meets no period.
inline constexpr double legs_of_a_look = 61;
inline constexpr int looks = 3;

/// One from each of equal stretches, at random within it, since an even choice could follow a line of the grid.
MemberList chosen_members(const Plan& plan);

/// The run's own, without its files.
Recipe own_recipe(const Plan& plan);

/// For members that have all needed the second attempt, or none of which has.
Recipe reference_recipe(const Plan& plan, const std::vector<Replica>& runs);

/// The orbit alone in the same way, saved often.
Recipe look_at_orbit(const Plan& plan, const Recipe& recipe, int look);

/// The same paths of noise, in steps that are about so many times shorter.
Recipe on_finer_cells(const Plan& plan, Recipe recipe, double factor);

}  // namespace skewflow
