#pragma once

#include <cstddef>
#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

namespace skewflow {

/// How a member ended.
enum class Status : std::uint8_t {
  ok,
  diverged,
  step_underflow,
  step_limit,
  not_converged,
  rank_lost,
  invalid_start,
  frequencies_collide,
  not_positive_definite,
  no_crossing,
  not_settled,
  inaccurate,
  chattering,
  stopped,  ///< By an event of the model. It counts as success.
  not_found,
  not_periodic,
  not_isolated,
  outside_table,
  history_full,
};

/// As in results: "ok", "step-underflow", ...
std::string_view to_string(Status status);

/// Numbers, with NaN for what is not defined; or, in a column of labels, text.
struct Column {
  std::string name;
  std::vector<double> values = {};
  std::vector<std::string> text = {};
};

struct Table {
  std::vector<Column> columns;
  std::vector<Status> status;  ///< Empty unless the rows belong to members of an ensemble.

  std::size_t rows() const { return columns.empty() ? 0 : columns[0].values.size() + columns[0].text.size(); }
  /// The values of a column. Throws InputError if there is none of that name.
  const std::vector<double>& operator[](std::string_view name) const;
};

/// Receives results as they become ready, so that a large run need not fit in memory. It is called on the thread
/// that started the run. An exception thrown from it stops the run and passes on to the caller.
class Listener {
 public:
  virtual ~Listener() = default;
  /// The next rows, in order.
  virtual void rows(const Table& table) = 0;
  /// Called several times a second with the share of the work that is done.
  virtual void progress(double /*fraction*/) {}
  virtual void warning(const std::string& /*message*/) {}
  /// Says why nothing seems to happen, as in a long compilation.
  virtual void notice(const std::string& /*message*/) {}
};

}  // namespace skewflow
