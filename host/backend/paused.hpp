// Members between two launches, taken out of a back end's arrays so that a later run can go on with them.
#pragma once

#include <cstdint>
#include <map>
#include <vector>

#include "kernels/launch.hpp"

namespace skewflow {

struct PausedMember {
  std::vector<double> fields;  ///< Its slot, and then its history. Empty if it has ended.
  std::vector<double> results;
};
using PausedMembers = std::map<std::int64_t, PausedMember>;

/// The size of a member in the arrays of a launch, which must be in the host's memory.
struct MemberShape {
  int fields = 0;
  int slots = 1;
  std::int64_t results = 0;

  /// `index` is the member's place among the results. Without a first slot, it has ended.
  PausedMember pause(const kernels::Launch& launch, std::int64_t index, std::int64_t first_slot = -1) const;
  /// Replaces a member that has just started, unless it was paused in lanes of another width.
  void resume(const PausedMember& member, const kernels::Launch& launch, std::int64_t index,
              std::int64_t first_slot) const;
};

}  // namespace skewflow
