#include "host/run/hardware.hpp"

#include <set>

#include "host/backend/sharing.hpp"
#include "host/base/checks.hpp"
#include "host/cpu/processor.hpp"

namespace skewflow {
namespace {

/// Fewer never repay the second that it takes to open a card.
constexpr double fewest_members_for_gpu = 256;
/// A larger member whose threads do not cooperate lives in a card's slow local memory, where its rate of arithmetic
/// says nothing.
constexpr double most_numbers_for_gpu = 4096;

std::vector<Gpu> named_gpus(const std::vector<Gpu>& present, const std::vector<int>& indices) {
  std::vector<Gpu> named;
  for (const int index : indices) {
    if (index < 0 || index >= std::ssize(present))
      throw bad_input("--devices: there is no device {}; they count from 0, and there are {}", index, present.size());
    refuse_if(std::ranges::count(indices, index) > 1, "--devices", "it lists a device twice");
    named.push_back(present[index]);
  }
  return indices.empty() ? present : named;
}

/// Widening the binding ourselves could take cores that belong to someone else's job.
std::string advice_on_binding(const std::vector<Resources>& ranks) {
  std::set<int> used;
  for (const Resources& rank : ranks) used.insert(rank.cores.begin(), rank.cores.end());
  const int available = available_cores();
  if (std::ssize(used) >= available) return {};
  return fmt::format(
      "the launcher has bound this run to {} of the machine's {} cores; to use them all, give mpirun "
      "the option --bind-to none, or srun the option --cpus-per-task",
      used.size(), available);
}

}  // namespace

Hardware choose_hardware(const Options& options, const Work& work, Ranks* ranks, const Warn& warn) {
  refuse_if(!options.devices.empty() && options.backend == "cpu", "--devices", "--backend is cpu");
  const bool insists = options.backend == "cuda" || !options.devices.empty();
  const double members = static_cast<double>(work.members.size()) / static_cast<double>(work.chain.members()) /
                         (ranks != nullptr ? ranks->size : 1);
  const bool suits_gpu = members >= fewest_members_for_gpu &&
                         (work.kernel.shares_matrices || work.kernel.working_numbers < most_numbers_for_gpu);
  Hardware hardware{thread_count(options.threads),
                    named_gpus(gpus_for(insists ? "cuda" : options.backend, suits_gpu, warn), options.devices),
                    {}};

  const Portion portion = ranks != nullptr ? share_machine(*ranks, allowed_cores(), hardware.gpus)
                                           : Portion{.threads = hardware.threads, .ranks = {{allowed_cores(), {}}}};
  hardware.threads = options.threads.value_or(std::min(hardware.threads, portion.threads));
  // Open MPI binds even a single process to one core.
  if (ranks != nullptr || (std::getenv("OMPI_COMM_WORLD_SIZE") != nullptr && std::getenv("SKEWFLOW_MPI") == nullptr))
    hardware.advice = advice_on_binding(portion.ranks);

  if (insists || hardware.gpus.empty()) return hardware;
  // The threads of a member wait for each other and for shared memory. A quarter of their rate is a guess.
  const bool single = work.kernel.single;
  const double threads = work.kernel.gpu_threads;
  const double work_of_thread = threads == 1 ? 1 : (work.kernel.shares_matrices ? 4 : 2) / threads;
  const double on_gpu = portion.on_same_cards * work_of_thread * gpu_seconds(hardware.gpus, members * threads, single);
  if (members / (hardware.threads * core_rate(single)) <= on_gpu) hardware.gpus.clear();
  return hardware;
}

std::vector<DeviceInfo> devices() {
  std::vector<DeviceInfo> list{{"cpu", true, describe_processor(thread_count({}))}};
  try {
    for (const Gpu& gpu : gpus_for("cuda", true, {})) {
      const std::string fault = cuda_plugin().fault(gpu);
      list.push_back(
          {"cuda", fault.empty(), gpu.description() + (fault.empty() ? "" : "; it cannot be used: " + fault)});
    }
  } catch (const RunError& error) {
    list.push_back({"cuda", false, error.what()});
  }
  return list;
}

}  // namespace skewflow
