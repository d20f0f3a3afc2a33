#include "host/backend/ranks.hpp"

#include <fmt/format.h>

#include <cstdlib>

#include "host/backend/plugins.hpp"
#include "host/base/text.hpp"
#include "skewflow/error.hpp"

namespace skewflow {

namespace {

Ranks* world = nullptr;

}  // namespace

Ranks* joined_ranks() { return world; }

Ranks* join_ranks() {
  const auto number = [](const char* variable) {
    const char* text = std::getenv(variable);
    return text != nullptr ? parse_number(text) : std::nullopt;
  };
  double launched = 1;
  // The innermost launcher counts: mpirun may run inside a step of Slurm's.
  for (const char* variable : {"SLURM_STEP_NUM_TASKS", "PMI_SIZE", "OMPI_COMM_WORLD_SIZE"})
    launched = number(variable).value_or(launched);
  if (launched <= 1 || number("SKEWFLOW_MPI") == 0) return nullptr;

  const auto fail = [&](std::string_view cause) {
    return RunError(
        fmt::format("{} processes were started, but {}. To let each work alone, as with --shard, set SKEWFLOW_MPI=0",
                    launched, cause));
  };
  if (!std::filesystem::exists(plugin_path("mpi"))) throw fail("this build has no MPI");
  // Open MPI loads components that need its symbols.
  Ranks* ranks = reinterpret_cast<decltype(&skewflow_mpi_plugin)>(plugin_entry("mpi", true))();
  if (ranks->size == 1) throw fail("MPI sees only one (try srun --mpi=pmix, or the mpirun of this build's MPI)");
  return world = ranks;
}

}  // namespace skewflow
