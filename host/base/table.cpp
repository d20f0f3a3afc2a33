#include "skewflow/table.hpp"

#include <array>

#include "host/base/errors.hpp"
#include "host/base/text.hpp"
#include "kernels/launch.hpp"

namespace skewflow {

std::string_view to_string(Status status) {
  static constexpr std::array<std::string_view, kernels::status::count> names{"ok",
                                                                              "diverged",
                                                                              "step-underflow",
                                                                              "step-limit",
                                                                              "not-converged",
                                                                              "rank-lost",
                                                                              "invalid-start",
                                                                              "frequencies-collide",
                                                                              "not-positive-definite",
                                                                              "no-crossing",
                                                                              "not-settled",
                                                                              "inaccurate",
                                                                              "chattering",
                                                                              "stopped",
                                                                              "not-found",
                                                                              "not-periodic",
                                                                              "not-isolated",
                                                                              "outside-table",
                                                                              "history-full"};
  return names.at(static_cast<std::size_t>(status));
}

const std::vector<double>& Table::operator[](std::string_view name) const {
  std::vector<std::string> names;
  for (const Column& column : columns) {
    if (column.name == name) return column.values;
    names.push_back(column.name);
  }
  throw bad_input("there is no column '{}'{}", printable(name), suggestion(name, names));
}

}  // namespace skewflow
