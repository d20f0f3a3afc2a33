// What a container, a hosted notebook or a batch job may use of its machine.
#pragma once

#include <cmath>
#include <filesystem>

namespace skewflow {

struct Quota {
  double cores = HUGE_VAL;  ///< Seconds of processor time in a second.
  double bytes = HUGE_VAL;
};

/// The tightest limits of this process's control groups, of either version. /proc and /sys lie below `root`.
Quota read_quota(const std::filesystem::path& root);

/// Of this process, when it first asked.
const Quota& quota();

/// In bytes: the machine's memory, or the quota if that is less.
double usable_memory();

}  // namespace skewflow
