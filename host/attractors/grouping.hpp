// Groups the members of a `basins` run by their features, puts each group to a trial, and gives the members to the
// attractors that have passed.
#pragma once

#include "host/attractors/trials.hpp"

namespace skewflow {

/// For one value of the parameters. Each costs several runs, and each member is compared with all of them.
inline constexpr std::size_t most_attractors = 10'000;

/// The members that have the same equations, and differ only in their starts.
struct Cell {
  Numbers parameters;
  std::vector<std::int64_t> members = {};
  std::vector<Attractor> attractors = {};
};

/// What has become of a member.
struct Fate {
  int attractor = -1;               ///< The position in its cell.
  Doubt doubt = Doubt::on_its_way;  ///< If it has none.
};

/// Fills in the attractors of the cells.
std::vector<Fate> find_attractors(const JobPlan& plan, const Chunk& rows, const FeatureSpace& space,
                                  std::vector<Cell>& cells, Continuation& continuation);

/// Gives an attractor the same number from one cell to the next, from 1 on by falling share of all members. The cells
/// must be in ascending order of their parameters.
void number_attractors(const FeatureSpace& space, std::vector<Cell>& cells);

}  // namespace skewflow
