// What a back end gets and gives. It knows nothing of models, methods or columns.
#pragma once

#include <algorithm>
#include <array>
#include <cstdint>
#include <functional>
#include <memory>
#include <span>
#include <string>
#include <vector>

#include "host/backend/paused.hpp"
#include "host/backend/selection.hpp"
#include "kernels/launch.hpp"
#include "kernels/random.hpp"

namespace skewflow {

struct KernelSource {
  std::string text;  ///< Defines `template <class Lane> struct Kernel` in skewflow::kernels.
  bool single = false;
  int registers = 1;              ///< SIMD registers in a CPU lane type.
  double working_numbers = 0;     ///< An estimate of what one member holds during a step.
  double inputs = 0;              ///< How many a member has.
  std::vector<int> indices = {};  ///< With the next, the kernels::Tables.
  std::vector<double> numbers = {};
  std::int64_t history_numbers = 0;  ///< Of a member, at most.
  bool team = false;                 ///< Whether one member takes all the lanes of a pack, or a warp.
  bool own_times = false;            ///< Whether the members differ in their schedules.

  int most_threads = 1;       ///< Of the CPU, that one member can keep busy.
  bool counts_flops = false;  ///< Slowly, and only on one thread of the CPU.

  // These two are known for either target, so that a back end can be chosen.
  int gpu_threads = 1;           ///< For one member.
  bool shares_matrices = false;  ///< Whether those cooperate, and are no team.
  double workspace_numbers = 0;  ///< At most, of cooperating threads.
  double hot_numbers = 0;        ///< Those among them that are worth shared memory.
  int stashed_numbers = 0;       ///< Of a thread with a member of its own.
  int wanted_registers = 0;      ///< A limit that lets more threads run. It is dropped if it costs much stack.
};

/// An input that varies along one axis of the grid of members.
struct VaryingInput {
  int input = 0;
  std::int64_t stride = 1;  ///< Members from one value to the next.
  std::int64_t count = 1;
  double first = 0;
  double last = 0;
  std::span<const double> listed = {};      ///< If empty, the values are evenly spaced or random.
  kernels::Distribution distribution = {};  ///< Whose two parameters are `first` and `last`.
  unsigned long long key = 0;

  std::int64_t position(std::int64_t member) const { return member / stride % count; }
  double at(std::int64_t member) const {
    if (distribution != kernels::Distribution::none)
      return kernels::random_value(distribution, key, first, last, position(member));
    return listed.empty() ? kernels::sweep_value(first, last, count, position(member)) : listed[position(member)];
  }
};

/// Consecutive members that run in turn, each from where the one before has ended.
struct Chain {
  std::int64_t values = 1;
  int passes = 1;       ///< The members of a second pass follow those of the first, and run from the last to the first.
  int handed_over = 0;  ///< So many of a member's last results become the last inputs of the next.

  std::int64_t members() const { return passes * values; }
  /// The member that runs at that turn of its chain, and the other way round.
  std::int64_t in_turn(std::int64_t member) const {
    return member % members() < values ? member : member + values - 1 - 2 * (member % values);
  }
};

struct Work {
  KernelSource kernel;
  kernels::Schedule schedule{};
  kernels::PackedSettings settings{};
  std::vector<double> inputs;  ///< Common to all members. NaN leaves one to the model's expression.
  std::vector<VaryingInput> varying;
  std::int64_t results_per_member = 0;
  Selection members = {};
  PausedMembers paused = {};  ///< By an earlier run of the same kernel.
  Chain chain = {};

  /// Without slots, and with the tables in the host's memory.
  kernels::Launch launch(double* results, std::int64_t count) const {
    return {.schedule = schedule,
            .settings = settings,
            .results = results,
            .members = count,
            .results_of_member = results_per_member,
            .tables = {kernel.indices.data(), kernel.numbers.data()},
            .histories = {nullptr, kernel.history_numbers}};
  }
};

using StatusCounts = std::array<std::int64_t, kernels::status::handed_on + 1>;

/// The results of consecutive members.
struct Chunk {
  std::int64_t first = 0;
  std::int64_t members = 0;
  const double* results = nullptr;
  std::int64_t stride = 0;
  StatusCounts statuses{};

  double result(std::int64_t index, std::int64_t member) const { return results[index * stride + member]; }
  int status(std::int64_t member) const { return static_cast<int>(result(kernels::summary::status, member)); }
  /// Into the results of all members, which have the stride `count`.
  void copy_to(double* all, std::int64_t count, std::int64_t numbers) const {
    for (std::int64_t k = 0; k < numbers; ++k) std::copy_n(results + k * stride, members, all + k * count + first);
  }
  void count_statuses() {
    for (std::int64_t member = 0; member < members; ++member) ++statuses.at(status(member));
  }
};

/// Called on the thread that runs the back end. They may throw.
struct Receiver {
  std::function<void()> compiled;
  std::function<bool(double members_done)> progress;  ///< Returns whether it wants a snapshot.
  std::function<void(const Chunk&)> chunk;
  std::function<void(PausedMembers)> snapshot;  ///< Of the members that have started, but were in no chunk yet.
};

class Backend {
 public:
  virtual ~Backend() = default;
  virtual std::string description() const = 0;
  /// Compiles the kernel or takes it from the cache, then delivers the chunks in order.
  virtual void run(const Work& work, const Receiver& receiver) = 0;

  /// What the run took. What a back end does not know stays 0.
  struct Effort {
    double kernel_seconds = 0;
    double transfer_seconds = 0;
    double lane_steps = 0;  ///< That all lanes had time for, busy or not.
    double flops = 0;
  } effort;
};

}  // namespace skewflow
