#include "host/base/quota.hpp"

#include <unistd.h>

#include <algorithm>
#include <fstream>

#include "host/base/text.hpp"

namespace skewflow {
namespace {

/// A missing file, "max" and -1 all mean that there is no limit.
double limit_in(const std::filesystem::path& path, int word = 0) {
  std::ifstream file(path);
  double limit = 0;
  for (int k = 0; k <= word; ++k) file >> limit;
  return file && limit > 0 ? limit : HUGE_VAL;
}

void tighten(Quota& limits, const std::filesystem::path& group) {
  for (const auto& [time, period] :
       {std::pair(limit_in(group / "cpu.max"), limit_in(group / "cpu.max", 1)),
        std::pair(limit_in(group / "cpu.cfs_quota_us"), limit_in(group / "cpu.cfs_period_us"))}) {
    if (std::isfinite(time + period)) limits.cores = std::min(limits.cores, time / period);
  }
  limits.bytes = std::min({limits.bytes, limit_in(group / "memory.max"), limit_in(group / "memory.limit_in_bytes")});
}

}  // namespace

Quota read_quota(const std::filesystem::path& root) {
  Quota limits;
  std::ifstream groups(root / "proc/self/cgroup");
  for (std::string line; std::getline(groups, line);) {
    // NUMBER:CONTROLLERS:PATH, where version 2 has no controllers.
    const std::vector<std::string_view> parts = split(line, ':');
    if (parts.size() < 3) continue;
    const std::filesystem::path path = line.substr(parts[0].size() + parts[1].size() + 2);
    // The groups above it bind too, and a container may see its own group as the top one.
    std::filesystem::path group = root / "sys/fs/cgroup" / parts[1];
    tighten(limits, group);
    for (const std::filesystem::path& name : path.relative_path()) tighten(limits, group /= name);
  }
  return limits;
}

const Quota& quota() {
  static const Quota limits = read_quota("/");
  return limits;
}

double usable_memory() {
  return std::min(static_cast<double>(sysconf(_SC_PHYS_PAGES)) * static_cast<double>(sysconf(_SC_PAGESIZE)),
                  quota().bytes);
}

}  // namespace skewflow
