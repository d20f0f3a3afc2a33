#pragma once

#include <cstddef>
#include <string>
#include <string_view>
#include <vector>

namespace skewflow {

/// The separator that a first line such as "sep=;" names, or nothing.
std::string_view declared_separator(std::string_view text);

/// Splits text into records as RFC 4180 does, with any separator. A blank as the separator stands for any run of them.
class CsvReader {
 public:
  CsvReader(std::string_view text, char separator) : text_(text), separator_(separator) {}

  /// Reads the next record that is not blank. Cells are trimmed, and empty ones at the end are dropped.
  bool next(std::vector<std::string>& cells);

  /// Where the last record began.
  std::size_t line() const { return record_line_; }
  /// Whether the text ended inside quotes.
  bool unclosed() const { return unclosed_; }

 private:
  bool at(char c) const { return position_ < text_.size() && text_[position_] == c; }
  std::string cell();

  std::string_view text_;
  char separator_;
  std::size_t position_ = 0;
  std::size_t line_ = 1;
  std::size_t record_line_ = 0;
  bool unclosed_ = false;
};

}  // namespace skewflow
