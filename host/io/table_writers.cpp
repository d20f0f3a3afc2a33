#include "host/io/table_writers.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <charconv>
#include <cmath>

#include "host/base/text.hpp"

namespace skewflow {
namespace {

constexpr std::size_t rows_at_each_end = 12;

void append_text(std::string& csv, std::string_view text) {
  const bool formula =
      !text.empty() && std::string_view("=+-@\t\r").find(text[0]) != std::string_view::npos && !parse_number(text);
  const bool quoted = text.find_first_of(",;\t\"\n\r") != std::string_view::npos;
  if (quoted) csv += '"';
  if (formula) csv += '\'';
  for (const char c : text) csv.append(c == '"' ? 2 : 1, c);
  if (quoted) csv += '"';
}

void append_number(std::string& csv, double value) {
  if (std::isnan(value)) return;
  std::array<char, 32> digits{};
  // Counts stay counts: 100000, not 1e+05.
  const bool whole = std::abs(value) < 1e15 && value == static_cast<double>(static_cast<long long>(value));
  const auto result = whole ? std::to_chars(digits.begin(), digits.end(), static_cast<long long>(value))
                            : std::to_chars(digits.begin(), digits.end(), value);
  csv.append(digits.begin(), result.ptr);
}

std::string shown(const Column& column, std::size_t row) {
  if (column.values.empty()) return column.text[row].empty() ? "-" : printable(column.text[row], 40);
  const double value = column.values[row];
  if (std::isnan(value)) return "-";
  const bool rough = column.name.starts_with("error_") || column.name.ends_with("_error") ||
                     column.name.ends_with("_drift") || column.name == "defect";
  return rough ? fmt::format("{:.2g}", value) : fmt::format("{:.7g}", value);
}

std::string padding(const std::string& cell, std::size_t width) {
  return std::string(width - count_characters(cell), ' ');
}

}  // namespace

std::string format_csv(const Table& table, bool with_header) {
  std::string csv;
  const auto end_line = [&](std::string_view status) {
    if (status.empty()) csv.pop_back();
    (csv += status) += '\n';
  };
  if (with_header) {
    for (const Column& column : table.columns) {
      append_text(csv, column.name);
      csv += ',';
    }
    end_line(table.status.empty() ? "" : "status");
  }
  for (std::size_t row = 0; row < table.rows(); ++row) {
    for (const Column& column : table.columns) {
      if (column.values.empty()) {
        append_text(csv, column.text[row]);
      } else {
        append_number(csv, column.values[row]);
      }
      csv += ',';
    }
    end_line(table.status.empty() ? "" : to_string(table.status[row]));
  }
  return csv;
}

void TablePreview::add(const Table& table) {
  header_.clear();
  for (const Column& column : table.columns) header_.push_back(printable(column.name, 40));
  if (!table.status.empty()) header_.emplace_back("status");
  const std::size_t count = table.rows();
  for (std::size_t row = 0; row < count; ++row, ++total_) {
    if (total_ >= rows_at_each_end && row + rows_at_each_end < count) continue;
    Row& cells = rows_.emplace_back();
    for (const Column& column : table.columns) cells.push_back(shown(column, row));
    if (!table.status.empty()) cells.emplace_back(to_string(table.status[row]));
    if (rows_.size() > 2 * rows_at_each_end) rows_.erase(rows_.begin() + rows_at_each_end);
  }
}

std::string TablePreview::format_single_row() const {
  std::size_t width = 0;
  for (const std::string& name : header_) width = std::max(width, count_characters(name));
  std::string text;
  for (std::size_t k = 0; k < header_.size(); ++k) {
    const std::string& cell = rows_[0][k];
    text +=
        fmt::format("{}{} {}{}\n", header_[k], padding(header_[k], width), cell.starts_with('-') ? " " : "  ", cell);
  }
  return text;
}

std::string TablePreview::format() const {
  if (total_ == 1) return format_single_row();
  constexpr std::size_t columns_at_each_end = 7;
  const bool wide = header_.size() > 2 * columns_at_each_end + 1;
  std::deque<Row> lines = rows_;
  if (total_ > rows_.size()) lines.insert(lines.begin() + rows_at_each_end, Row(header_.size(), "..."));
  lines.push_front(header_);
  std::vector<std::size_t> widths(header_.size());
  for (Row& line : lines) {
    if (wide) line.insert(line.erase(line.begin() + columns_at_each_end, line.end() - columns_at_each_end), "...");
    for (std::size_t k = 0; k < line.size(); ++k) widths[k] = std::max(widths[k], count_characters(line[k]));
  }
  std::string text;
  for (const Row& line : lines) {
    for (std::size_t k = 0; k < line.size(); ++k) text += (k > 0 ? "  " : "") + padding(line[k], widths[k]) + line[k];
    text += '\n';
  }
  if (total_ > rows_.size() || wide)
    text += fmt::format("{} rows of {} columns in all; -o FILE.csv keeps them\n", total_, header_.size());
  return text;
}

}  // namespace skewflow
