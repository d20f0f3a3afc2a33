#pragma once

#include <cstddef>
#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

namespace skewflow {

/// How a member ended.
enum class Status : std::uint8_t { ok, diverged, step_underflow, step_limit, not_converged, rank_lost, invalid_start };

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
  std::vector<Status> status;

  std::size_t rows() const { return status.size(); }
  /// The values of a column. Throws InputError if there is none of that name.
  const std::vector<double>& operator[](std::string_view name) const;
};

}  // namespace skewflow
