#include "host/cpu/kernel_unit.hpp"

#include <fmt/format.h>

namespace skewflow {

std::string translation_unit(const KernelSource& source, int threads) {
  using namespace fmt::literals;
  const std::string real = source.single ? "float" : "double";
  const std::string lane = source.registers == 0 ? real : fmt::format("Lanes<{}, {}>", real, source.registers);
  return fmt::format(R"(#define SKEWFLOW_TEAM_THREADS {threads}
{times}#include "kernels/lane/pack.hpp"
#include "kernels/lane/team.hpp"
{source}using namespace skewflow::kernels;
using Entries = Kernel<{lane}>;
constexpr int width = LaneTraits<Entries::Lane>::width;
static SKEWFLOW_KERNEL long long first_slot(const Launch* launch) {{
  if (team_threads > 1) team_link = &launch->link;
  return first_rank_in_reach(width);
}}
extern "C" {{
extern const int skewflow_lanes = width;
extern const int skewflow_fields = Entries::fields;
__attribute__((flatten)) int skewflow_start(const Launch* launch) {{
  return Entries::start(Launch(*launch), first_slot(launch));
}}
__attribute__((flatten)) int skewflow_advance(const Launch* launch) {{
  return Entries::advance(Launch(*launch), first_slot(launch));
}}
}}
)",
                     "source"_a = source.text, "lane"_a = lane, "threads"_a = threads,
                     "times"_a = source.own_times ? fmt::format("#define SKEWFLOW_LANE_WITH_TIMES {}\n", lane) : "");
}

}  // namespace skewflow
