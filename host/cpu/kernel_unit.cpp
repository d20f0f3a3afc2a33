#include "host/cpu/kernel_unit.hpp"

#include <fmt/format.h>

namespace skewflow {

std::string translation_unit(const KernelSource& source, int threads) {
  using namespace fmt::literals;
  return fmt::format(R"(#define SKEWFLOW_TEAM_THREADS {threads}
#include "kernels/lane/pack.hpp"
#include "kernels/lane/team.hpp"
{source}using namespace skewflow::kernels;
using Entries = Kernel<Lanes<{real}, {registers}>>;
static SKEWFLOW_KERNEL long long first_slot(const Launch* launch) {{
  if (team_threads > 1) team_link = &launch->link;
  return first_rank_in_reach(Entries::Lane::width);
}}
extern "C" {{
extern const int skewflow_lanes = Entries::Lane::width;
extern const int skewflow_fields = Entries::fields;
__attribute__((flatten)) int skewflow_start(const Launch* launch) {{
  return Entries::start(Launch(*launch), first_slot(launch));
}}
__attribute__((flatten)) int skewflow_advance(const Launch* launch) {{
  return Entries::advance(Launch(*launch), first_slot(launch));
}}
}}
)",
                     "source"_a = source.text, "real"_a = source.single ? "float" : "double",
                     "registers"_a = source.registers, "threads"_a = threads);
}

}  // namespace skewflow
