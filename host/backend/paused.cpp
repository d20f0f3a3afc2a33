#include "host/backend/paused.hpp"

#include <algorithm>

namespace skewflow {

PausedMember MemberShape::pause(const kernels::Launch& launch, std::int64_t index, std::int64_t first_slot) const {
  PausedMember member;
  for (std::int64_t r = 0; r < results; ++r) member.results.push_back(launch.results[r * launch.members + index]);
  for (int k = 0; first_slot >= 0 && k < fields * slots; ++k)
    member.fields.push_back(launch.field(first_slot + k % slots, k / slots));
  return member;
}

void MemberShape::resume(const PausedMember& member, const kernels::Launch& launch, std::int64_t index,
                         std::int64_t first_slot) const {
  if (!member.fields.empty() && std::ssize(member.fields) != fields * slots) return;
  for (std::int64_t r = 0; r < results; ++r) launch.results[r * launch.members + index] = member.results.at(r);
  for (int k = 0; k < slots; ++k) launch.field(first_slot + k, kernels::slot::status) = kernels::status::ok;
  for (int k = 0; k < std::ssize(member.fields); ++k) {
    if (k / slots != kernels::slot::member) launch.field(first_slot + k % slots, k / slots) = member.fields[k];
  }
}

}  // namespace skewflow
