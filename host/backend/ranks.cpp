#include "host/backend/ranks.hpp"

#include <algorithm>
#include <cstdlib>

#include "host/backend/plugins.hpp"
#include "host/base/errors.hpp"
#include "host/base/text.hpp"

namespace skewflow {
namespace {

Ranks* world = nullptr;

std::optional<double> number_in(const char* variable) {
  const char* text = std::getenv(variable);
  return text != nullptr ? parse_number(text) : std::nullopt;
}

/// `srun --pty` starts a shell as the first of its tasks, and a command typed there is one process. The tasks of a
/// further srun inherit the variable, but not the terminal.
bool in_slurms_shell() {
  std::error_code unknown;
  const auto input =
      std::filesystem::read_symlink(fmt::format("/proc/{:.0f}/fd/0", number_in("SLURM_TASK_PID").value_or(0)), unknown);
  return number_in("SLURM_PTY_PORT") && (unknown || input.string().starts_with("/dev/pts/"));
}

/// The innermost launcher counts: mpirun may run inside a step of Slurm's.
double launched_processes() {
  if (const auto open_mpi = number_in("OMPI_COMM_WORLD_SIZE")) return *open_mpi;
  const bool by_mpich = number_in("MPI_LOCALNRANKS").has_value();
  if (!by_mpich && in_slurms_shell()) return 1;
  return number_in("PMI_SIZE").value_or(number_in("SLURM_STEP_NUM_TASKS").value_or(1));
}

}  // namespace

std::string advice_on_lone_work(bool has_shard) {
  const double launched = launched_processes();
  if (launched <= 1 || has_shard || number_in("SKEWFLOW_MPI") == 0) return {};
  return fmt::format(
      "{} processes were started, but only the skewflow program shares a run among them, so each computes all of it; "
      "give each its own --shard of a store, or set SKEWFLOW_MPI=0 if they are meant to work alone",
      launched);
}

void all_or_none(Ranks* ranks, const std::function<void()>& work) {
  if (ranks == nullptr) return work();
  // For each rank, 1 after bad input and 2 after another fault.
  std::vector<double> faults(ranks->size);
  std::string message;
  try {
    work();
  } catch (const std::runtime_error& error) {
    faults[ranks->rank] = dynamic_cast<const InputError*>(&error) != nullptr ? 1 : 2;
    message = error.what();
  }
  ranks->sum(faults);
  const auto fault = std::ranges::find_if(faults, [](double kind) { return kind != 0; });
  if (fault == faults.end()) return;
  const auto culprit = static_cast<int>(fault - faults.begin());
  if (culprit > 0 && ranks->rank == culprit) ranks->send(0, message, [] {});
  if (culprit > 0 && ranks->rank == 0) message = fmt::format("rank {}: {}", culprit, ranks->receive(culprit, [] {}));
  if (*fault == 1) throw InputError(message);
  throw RunError(message);
}

Ranks* joined_ranks() { return world; }

Ranks* join_ranks() {
  const double launched = launched_processes();
  if (launched <= 1 || number_in("SKEWFLOW_MPI") == 0) return nullptr;

  const auto fail = [&](std::string_view cause) {
    return run_error("{} processes were started, but {}. To let each work alone, as with --shard, set SKEWFLOW_MPI=0",
                     launched, cause);
  };
  if (!std::filesystem::exists(plugin_path("mpi"))) throw fail("this build has no MPI");
  // Open MPI loads components that need its symbols.
  Ranks* ranks = reinterpret_cast<decltype(&skewflow_mpi_plugin)>(plugin_entry("mpi", true))();
  if (ranks->size == 1) throw fail("MPI sees only one (try srun --mpi=pmix, or the mpirun of this build's MPI)");
  return world = ranks;
}

}  // namespace skewflow
