// Some members of a run, computed again with other options or from nudged starts.
#pragma once

#include "host/run/execution.hpp"

namespace skewflow {

/// Lets the user stop the work, and keeps its warnings from being taken for the run's.
class Bystander : public Listener {
 public:
  explicit Bystander(Listener& listener) : listener_(listener) {}
  void rows(const Table& /*table*/) override {}
  void progress(double /*fraction*/) override { listener_.progress(0); }
  void notice(const std::string& message) override { listener_.notice(message); }

 private:
  Listener& listener_;
};

/// A way to compute members.
struct Recipe {
  const Job* job = nullptr;
  Options options;
  Variation variation;
};

/// What is kept of a member's results.
struct Replica {
  static constexpr std::int64_t last = -1;  ///< The key of its last row, unless its rows are crossings.

  bool succeeded = false;
  bool gave_up = false;  ///< For want of steps or accuracy, which says nothing about the orbit.
  bool redone = false;   ///< Whether it needed the second attempt.
  double steps = 0;
  std::int64_t row_count = 0;
  std::map<std::int64_t, std::vector<double>> rows;  ///< The first ones and an even choice of the others, by number.

  /// NaN if there is no such row.
  double at(std::int64_t row, int column) const;
};

/// A member of the original run, and how its start is moved.
struct Departure {
  std::int64_t member = 0;
  double nudge = 0;                ///< Relative, at most.
  int pattern = 0;                 ///< Each gives the variables other shares of that.
  std::vector<double> sizes = {};  ///< Of the variables. Without them, those that start at zero stay there.
  std::vector<double> state = {};  ///< If given, it replaces the start.
  bool other_path = false;         ///< Whether the pattern also changes the path of its noise.
};

/// Runs the departures as one ensemble. Only the listener's progress and notices are used.
std::vector<Replica> replicate(const Plan& original, const Recipe& recipe, const std::vector<Departure>& departures,
                               Listener& listener);

/// At most, in a Replica.
inline constexpr int most_kept_rows = 128;

}  // namespace skewflow
