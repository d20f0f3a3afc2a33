#pragma once

#include <optional>

#include "host/ensemble/task.hpp"
#include "host/run/hardware.hpp"

namespace skewflow {

struct Request {
  Job job;
  const Model& model;
  const Members& members;
  const Options& options;
  Ranks* ranks = nullptr;
};

/// What a part of a run adds to its report. Plain data, since ranks send it.
struct Tally {
  StatusCounts statuses{};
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

/// A task on the back end that suits it.
class Execution {
 public:
  using Sink = std::function<void(const Chunk&)>;

  Execution(const Request& request, Listener& listener);

  const Task& task() const { return *task_; }
  const Work& work() const { return work_; }
  const Backend& backend() const { return *backend_; }
  /// Replaces the default method, but not one that the user chose.
  void use_method(const std::string& name);

  void run(Selection members, const Sink& sink, Checkpoints checkpoints = {});
  /// Lets the listener stop a wait.
  void idle() const { listener_.progress(fraction_); }
  /// On the first rank, that of all of them.
  Report finish();

  Tally tally;

 private:
  void warn(const std::string& message);
  void plan(const Options& options, Target target);
  void start_backend(const Options& options);
  void count(const Chunk& chunk);

  const Request& request_;
  Listener& listener_;
  std::optional<Task> task_;
  Work work_;
  Hardware hardware_;
  std::unique_ptr<Backend> backend_;
  Report report_;
  double fraction_ = 0;
};

}  // namespace skewflow
