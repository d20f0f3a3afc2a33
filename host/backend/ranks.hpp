// The processes that mpirun or srun started for one command. MPI is a plug-in, since it is slow to load.
#pragma once

#include <functional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

namespace skewflow {

class Ranks {
 public:
  /// Called while waiting. It may throw.
  using Idle = std::function<void()>;

  int rank = 0;
  int size = 1;
  int local_rank = 0;  ///< Among those on this machine.

  virtual ~Ranks() = default;
  virtual void send(int to, std::string_view bytes, const Idle& idle) = 0;
  virtual std::string receive(int from, const Idle& idle) = 0;
  /// What each rank on this machine has passed. All of them must call it.
  virtual std::vector<std::string> gather_locally(std::string_view bytes) = 0;

  // For ranks that work in step. These wait without sleeping.
  struct Message {
    int rank;
    std::span<double> numbers;
  };
  /// Sends and receives at once. Only the ranks that are named take part.
  virtual void exchange(std::span<const Message> sent, std::span<const Message> received) = 0;
  // Entry by entry, over all ranks.
  virtual void sum(std::span<double> numbers) = 0;
  virtual void maximum(std::span<double> numbers) = 0;

  virtual void finish() = 0;
  /// Ends all of them.
  virtual void abort(int code) = 0;
};

/// Null unless a launcher started several processes. Throws RunError if it did, and they cannot find each other.
Ranks* join_ranks();
/// What that returned, or null.
Ranks* joined_ranks();
/// Does work that needs no messages. If it throws on any rank, all throw, and the first rank has that message.
void all_or_none(Ranks* ranks, const std::function<void()>& work);
/// A warning for a caller that joins no ranks, if a launcher started several processes. Otherwise it is empty.
std::string advice_on_lone_work(bool has_shard);

}  // namespace skewflow

/// The plug-in's one entry point.
extern "C" skewflow::Ranks* skewflow_mpi_plugin();
