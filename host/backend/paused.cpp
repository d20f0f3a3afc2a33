#include "host/backend/paused.hpp"

#include <algorithm>

namespace skewflow {

PausedMember MemberShape::pause(const kernels::Launch& launch, std::int64_t index, std::int64_t first_slot) const {
  PausedMember member;
  for (std::int64_t r = 0; r < results; ++r) member.results.push_back(launch.results[r * launch.members + index]);
  for (int k = 0; first_slot >= 0 && k < fields * slots; ++k)
    member.fields.push_back(launch.field(first_slot + k % slots, k / slots));
  if (first_slot >= 0 && launch.histories.size > 0) {
    const double* history = launch.histories.numbers + index * launch.histories.size;
    member.fields.insert(member.fields.end(), history,
                         history + static_cast<std::int64_t>(history[kernels::history::used]));
  }
  return member;
}

void MemberShape::resume(const PausedMember& member, const kernels::Launch& launch, std::int64_t index,
                         std::int64_t first_slot) const {
  const int in_slots = member.fields.empty() ? 0 : fields * slots;
  const std::int64_t in_history = std::ssize(member.fields) - in_slots;
  const bool has_history = in_history > 0 && in_history <= launch.histories.size &&
                           member.fields[in_slots + kernels::history::used] == static_cast<double>(in_history);
  if (in_slots > 0 && (launch.histories.size > 0 ? !has_history : in_history != 0)) return;
  if (has_history)
    std::copy_n(member.fields.begin() + in_slots, in_history, launch.histories.numbers + index * launch.histories.size);
  for (std::int64_t r = 0; r < results; ++r) launch.results[r * launch.members + index] = member.results.at(r);
  for (int k = 0; k < slots; ++k) launch.field(first_slot + k, kernels::slot::status) = kernels::status::ok;
  for (int k = 0; k < in_slots; ++k) {
    if (k / slots != kernels::slot::member) launch.field(first_slot + k % slots, k / slots) = member.fields[k];
  }
}

}  // namespace skewflow
