#pragma once

#include <optional>

#include "host/ensemble/explanations.hpp"
#include "host/run/hardware.hpp"

namespace skewflow {

/// What a part of a run adds to its report. Plain data, since ranks send it.
struct Tally {
  std::array<Occurrences, kernels::status::count> statuses{};
  std::array<Occurrences, kernels::note::count> notes{};
  std::int64_t redone = 0;
  std::int64_t capped = 0;
  std::int64_t reused = 0;
  std::int64_t continued = 0;
  double steps = 0;
  double rejected = 0;
  double iterations = 0;

  void add(const Tally& other);
};

struct Checkpoints {
  PausedMembers found;
  double every = 0;  ///< Seconds. They are also saved when the listener stops the run.
  std::function<void(PausedMembers)> save;
};

/// A plan on the back end that suits it.
class Execution {
 public:
  using Sink = std::function<void(const Chunk&)>;

  Execution(const Job& job, const Model& model, const Members& members, const Options& options, Listener& listener,
            Ranks* ranks = nullptr, Variation variation = {});

  const Plan& plan() const { return *plan_; }
  Ranks* ranks() const { return ranks_; }
  Listener& listener() const { return listener_; }
  const Backend& backend() const { return *backend_; }
  /// Replaces the default method, but not one that the user chose.
  void use_method(const std::string& name);
  void use_plain_window();

  /// For a study of errors, in which a drift is a result.
  void stop_watching() { unwatched_ = true; }

  void run(Selection members, const Sink& sink, Checkpoints checkpoints = {});
  /// Those that the last call of `run` handed on to the second attempt, in ascending order.
  const std::vector<std::int64_t>& redone_members() const { return redone_; }
  /// Lets the listener stop a wait.
  void idle() const { listener_.progress(fraction_); }
  /// On the first rank, that of all of them.
  Report finish();

  Tally tally;

 private:
  void warn(const std::string& message);
  void start_backend();
  std::unique_ptr<Backend> second_backend(const Work& work);
  void count(const Chunk& chunk);
  void report_members();

  Ranks* ranks_;
  Listener& listener_;
  std::optional<const Plan> plan_;
  std::function<void(Target)> make_plan_;
  Options options_;
  Variation variation_;
  Hardware hardware_;
  std::unique_ptr<Backend> backend_;
  Report report_;
  std::vector<std::int64_t> redone_;
  double fraction_ = 0;
  bool unwatched_ = false;
};

/// As in "3 of 10 members failed: 2 diverged, 1 rank-lost". Empty if none did.
std::string count_of_failures(const Report& report);
std::int64_t failed_members(const Report& report);

/// The results of all members of a run, in memory.
struct AllResults {
  explicit AllResults(const Plan& plan) : members(plan.grid.size()), numbers(members * plan.work.results_per_member) {}

  double& at(std::int64_t index, std::int64_t member) { return numbers[index * members + member]; }
  Chunk chunk() const { return {0, members, numbers.data(), members}; }

  std::int64_t members;
  std::vector<double> numbers;
};

/// Changes the statuses and the first column of a job with one row, once all members have ended, and completes the
/// report. It is called on the first rank, and for a store only when that is complete.
using Revision = std::function<void(AllResults&, Report&)>;

/// Gives all results to the sink of the first rank, in order.
Report run_into_sink(Execution& execution, const Execution::Sink& sink, const Revision& revise = {});
/// Computes the chunks of this shard and rank that the store lacks.
Report run_into_store(Execution& execution, const Revision& revise = {});
/// Into a store if the options name one, and otherwise to the listener of the first rank.
Report run_ensemble(Execution& execution, const Revision& revise = {});

}  // namespace skewflow
