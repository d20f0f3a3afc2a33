// Says why members failed, and what to try.
#pragma once

#include "host/ensemble/plan.hpp"

namespace skewflow {

/// How many members had some status or note, and the first of them. Plain data, since ranks send it.
struct Occurrences {
  std::int64_t count = 0;
  std::int64_t member = -1;  ///< There is none if all of them came from a store.
  double elapsed = 0;

  void add(const Occurrences& other) {
    const std::int64_t total = count + other.count;
    if (other.member >= 0 && (member < 0 || other.member < member)) *this = other;
    count = total;
  }
};

std::string explain_failure(const Plan& plan, Status status, const Occurrences& occurrences);
/// Of a kernels::note.
std::string explain_note(const Plan& plan, int note, const Occurrences& occurrences);

}  // namespace skewflow
