#include "host/io/csv_reader.hpp"

#include "host/base/text.hpp"

namespace skewflow {

std::string_view declared_separator(std::string_view text) {
  const std::string_view line = text.substr(0, text.find('\n'));
  return line.size() == 5 && lower_case(line).starts_with("sep=") ? line.substr(4) : "";
}

std::string CsvReader::cell() {
  while (at(' ')) ++position_;
  std::string content;
  bool quoted = at('"');
  if (quoted) ++position_;
  for (; position_ < text_.size() && (quoted || (!at(separator_) && !at('\n'))); ++position_) {
    if (at('\n')) ++line_;
    if (quoted && at('"')) {
      quoted = text_.substr(position_).starts_with("\"\"");
      if (!quoted) continue;
      ++position_;
    }
    content += text_[position_];
  }
  unclosed_ = quoted;
  return std::string(trim(content));
}

bool CsvReader::next(std::vector<std::string>& cells) {
  cells.clear();
  while (cells.empty() && position_ < text_.size()) {
    record_line_ = line_;
    for (bool more = true; more; ++position_) {
      cells.push_back(cell());
      more = at(separator_);
    }
    ++line_;
    while (!cells.empty() && cells.back().empty()) cells.pop_back();
  }
  return !cells.empty();
}

}  // namespace skewflow
