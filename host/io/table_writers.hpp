#pragma once

#include <cstddef>
#include <deque>
#include <string>
#include <vector>

#include "skewflow/table.hpp"

namespace skewflow {

// In both, a table without statuses has no such column.

/// Numbers read back exactly, NaN is an empty cell, and text cannot act as a formula in a spreadsheet.
std::string format_csv(const Table& table, bool with_header);

/// Keeps the first and last rows of a stream of tables, and lays them out for a person.
class TablePreview {
 public:
  void add(const Table& table);
  std::string format() const;

 private:
  using Row = std::vector<std::string>;
  std::string format_single_row() const;

  Row header_;
  std::deque<Row> rows_;
  std::size_t total_ = 0;
};

}  // namespace skewflow
