#include "host/backend/paused.hpp"

#include <algorithm>

namespace skewflow {

PausedMember MemberShape::pause(const kernels::Launch& launch, std::int64_t index, std::int64_t first_slot) const {
  PausedMember member;
  for (std::int64_t r = 0; r < results; ++r) member.results.push_back(launch.results[r * launch.members + index]);
  for (int field = 0; first_slot >= 0 && field < fields; ++field)
    std::copy_n(launch.fields + field * launch.slots + first_slot, slots, std::back_inserter(member.fields));
  return member;
}

void MemberShape::resume(const PausedMember& member, const kernels::Launch& launch, std::int64_t index,
                         std::int64_t first_slot) const {
  if (!member.fields.empty() && std::ssize(member.fields) != fields * slots) return;
  for (std::int64_t r = 0; r < results; ++r) launch.results[r * launch.members + index] = member.results.at(r);
  const auto place = [&](int field) { return launch.fields + field * launch.slots + first_slot; };
  std::fill_n(place(kernels::slot::status), slots, kernels::status::ok);
  for (int field = 0; !member.fields.empty() && field < fields; ++field) {
    if (field != kernels::slot::member) std::copy_n(member.fields.begin() + field * slots, slots, place(field));
  }
}

}  // namespace skewflow
