// A vector as scripts and spreadsheets save it: a column, one row, or a column beside its index.

#include <algorithm>

#include "host/base/text.hpp"
#include "host/io/line_reader.hpp"
#include "host/io/matrix_file.hpp"

namespace skewflow {
namespace {

using Fields = std::vector<std::string_view>;

/// With a real and an imaginary part, as NumPy and pandas write it: (1.5e+00-2j). An accountant's (2.5) is refused.
std::optional<std::array<double, 2>> parse_complex(std::string_view cell) {
  if (cell.starts_with('(') && cell.ends_with("j)")) cell = trim(cell.substr(1, cell.size() - 2));
  if (!cell.ends_with('j') && !cell.ends_with('i')) {
    const auto real = parse_loosely(cell);
    return real ? std::optional(std::array{*real, 0.0}) : std::nullopt;
  }
  cell.remove_suffix(1);
  std::size_t sign = cell.find_last_of("+-");
  while (sign != std::string_view::npos && sign > 0 && (cell[sign - 1] == 'e' || cell[sign - 1] == 'E'))
    sign = cell.find_last_of("+-", sign - 1);
  if (sign == std::string_view::npos) sign = 0;
  // Older versions of NumPy write 1+-2j.
  const std::string_view front = cell.substr(0, sign > 0 && cell[sign - 1] == '+' ? sign - 1 : sign);
  const auto real = front.empty() ? 0 : parse_loosely(front);
  const auto imaginary = parse_loosely(cell.substr(sign));
  return real && imaginary ? std::optional(std::array{*real, *imaginary}) : std::nullopt;
}

/// Without the quotes and the empty cells that spreadsheets add.
Fields cells_of(std::string_view line) {
  const std::string_view marks = ";\t,";
  const auto* mark = std::ranges::find_first_of(marks, line);
  Fields cells = split(line, mark != marks.end() ? *mark : ' ');
  for (std::string_view& cell : cells) {
    cell = cell.substr(0, cell.find_last_not_of(",;\t \r\"\x1a") + 1);
    cell = trim(cell.substr(std::min(cell.find_first_not_of("\" "), cell.size())));
  }
  std::erase(cells, "");
  return cells;
}

/// Whether a line above the numbers is more likely a faulty number, as "1.5x" or "2 kg", than a title, as "2024 run".
bool resembles_number(std::string_view line) {
  const std::string text = lower_case(trim(line));
  if (text.find_first_not_of("0123456789+-.,;e \t\"") == std::string::npos || text.ends_with("nan") ||
      text.ends_with("inf"))
    return true;
  const bool starts_as_number = text.find_first_of("0123456789") <= 2 && text.find_first_of("0123456789+-.(") == 0;
  const auto letters = std::ranges::count_if(text, [](char c) { return c >= 'a' && c <= 'z'; });
  return starts_as_number && (letters <= 2 || text.find(' ') == std::string::npos);
}

class VectorParser {
 public:
  VectorParser(LineReader& reader, const Share& share) : reader_(reader) { file_.share = beside_index_.share = share; }

  MatrixFile parse(std::string_view line) {
    do {
      const Fields cells = cells_of(line);
      if (!cells.empty() && !cells[0].starts_with('#') && !cells[0].starts_with('%')) take(line, cells);
    } while (reader_.next(line));
    if (lines_ == 0) reader_.fail("the file holds no numbers");
    if (commas_may_be_decimal_) refuse(first_line_, first_text_);
    if (has_index_) file_ = std::move(beside_index_);
    if (const std::string objection = size_objection(file_.rows, file_.share.ranks); !objection.empty())
      reader_.fail(objection);
    return std::move(file_);
  }

 private:
  void take(std::string_view line, const Fields& cells) {
    const auto is_number = [](std::string_view cell) { return parse_complex(cell).has_value(); };
    // pandas leaves the heading of its index empty. Only the next line tells ",0" from a number beside an empty cell.
    if (follows_corner_ && cells.size() == 2) {
      file_ = {.columns = 1, .share = file_.share};
      lines_ = 0;
      has_corner_ = has_headings_ = true;
    }
    if (follows_corner_ && cells.size() == 1 && trim(line).ends_with(',') && !line.starts_with(','))
      refuse(reader_.number(), line);
    follows_corner_ = lines_ == 0 && cells.size() == 1 && line.find_first_of(",;\t") == 0;
    const bool labelled = has_corner_ && cells.size() == 2;
    if (!std::all_of(cells.begin() + (labelled ? 1 : 0), cells.end(), is_number)) {
      if (lines_ > 0 || resembles_number(line)) refuse(reader_.number(), line);
      has_headings_ = cells.size() == 2 && line.find(',') != std::string_view::npos;
      return;
    }
    if (lines_++ == 0) {
      first_line_ = reader_.number();
      first_text_ = line;
      width_ = cells.size();
      first_index_ = parse_loosely(cells[0]).value_or(0);
      has_index_ = labelled;
      commas_may_be_decimal_ = width_ == 2 && !has_headings_;
    } else {
      const bool counts = width_ == 2 && (first_index_ == 0 || first_index_ == 1) &&
                          parse_loosely(cells[0]) == first_index_ + static_cast<double>(lines_ - 1);
      if (cells.size() != width_) refuse(reader_.number(), line);
      if (width_ > 1 && !labelled && !counts) refuse(first_line_, first_text_);
      has_index_ = width_ == 2;
    }
    commas_may_be_decimal_ = commas_may_be_decimal_ && line.find_first_of(".;\t(") == std::string_view::npos &&
                             cells[1].data()[-1] == ',' && cells[1][0] != '-';
    for (const std::string_view cell : std::span(cells).subspan(labelled ? 1 : 0)) append(cell, file_);
    if (width_ == 2) append(cells[1], beside_index_);
  }

  static void append(std::string_view cell, MatrixFile& file) {
    const auto [real, imaginary] = *parse_complex(cell);
    file.add(file.rows++, 0, real, imaginary);
  }

  [[noreturn]] void refuse(std::size_t number, std::string_view line) const {
    reader_.fail_at(number, fmt::format("expected one finite number on each line, or all in one row, not '{}'{}",
                                        printable(trim(line)),
                                        line.find(',') != std::string::npos
                                            ? "; the comma may be decimal or part two columns: write a decimal point"
                                            : ""));
  }

  LineReader& reader_;
  MatrixFile file_{0, 1};          ///< Every number.
  MatrixFile beside_index_{0, 1};  ///< The second of each pair.
  std::size_t lines_ = 0;          ///< Of numbers.
  std::size_t width_ = 0;
  std::size_t first_line_ = 0;
  std::string first_text_;
  double first_index_ = 0;
  bool follows_corner_ = false;
  bool has_corner_ = false;
  bool has_headings_ = false;  ///< Of two columns.
  bool has_index_ = false;
  bool commas_may_be_decimal_ = false;
};

}  // namespace

std::optional<double> parse_loosely(std::string_view word) {
  std::string text = lower_case(word);
  std::ranges::replace(text, 'd', 'e');
  return parse_number(text);
}

MatrixFile read_plain_vector(LineReader& reader, std::string_view first_line, const Share& share) {
  return VectorParser(reader, share).parse(first_line);
}

}  // namespace skewflow
