#include "host/io/number_table.hpp"

#include <algorithm>
#include <array>

#include "host/base/errors.hpp"
#include "host/base/text.hpp"
#include "host/io/csv_reader.hpp"
#include "host/io/decimal_marks.hpp"

namespace skewflow {
namespace {

struct Record {
  std::size_t line = 0;
  std::vector<std::string> cells;
};

bool is_number(const std::string& cell) { return parse_either_mark(cell).has_value(); }

/// From the last line, since a title may hold any of them.
char separator_of(std::string_view text) {
  if (const std::string_view declared = declared_separator(text); !declared.empty()) return declared[0];
  std::string_view last;
  for (const std::string_view line : split(text, '\n')) {
    if (line.find_first_of("0123456789") != std::string_view::npos && !trim(line).starts_with('#')) last = line;
  }
  const std::string_view marks = ";\t|,";
  const auto* found = std::ranges::find_first_of(marks, last);
  return found != marks.end() ? *found : ' ';
}

/// Without comments, and without the lines above the first that ends in a number.
std::vector<Record> records_in(std::string_view text, const std::string& name) {
  const char separator = separator_of(text);
  CsvReader reader(text, separator);
  std::vector<Record> records;
  for (std::vector<std::string> cells; reader.next(cells);) {
    if (reader.unclosed()) throw bad_input("{}:{}: a quote opens here and never closes", name, reader.line());
    if (separator == ' ') std::erase(cells, "");
    if (cells[0].starts_with('#') || (records.empty() && !is_number(cells.back()))) continue;
    records.push_back({reader.line(), cells});
  }
  if (records.empty())
    throw bad_input("{}: the file holds no row of numbers; any labels belong in the first column", name);
  // A title may end in a number too. Were it a row with a slip, the count of rows would show that.
  const auto starts_with_word = [](const Record& row) { return !row.cells[0].empty() && !is_number(row.cells[0]); };
  const auto is_title = [&](const Record& row) {
    return starts_with_word(row) && (row.cells.size() <= 2 || row.cells.size() != records.back().cells.size());
  };
  if (!starts_with_word(records.back())) records.erase(records.begin(), std::ranges::find_if_not(records, is_title));
  return records;
}

}  // namespace

MatrixFile parse_number_table(std::string_view text, const std::string& name) {
  std::vector<Record> records = records_in(text, name);
  // pandas numbers its rows and columns, and leaves the corner empty.
  const bool has_corner = records.size() > 1 && records[0].cells[0].empty() && !records[1].cells[0].empty();
  if (has_corner) records.erase(records.begin());
  const bool labelled =
      has_corner || std::ranges::none_of(records, [](const Record& row) { return is_number(row.cells[0]); });
  const int first = labelled ? 1 : 0;

  MatrixFile table{static_cast<int>(records.size()), static_cast<int>(records[0].cells.size()) - first};
  DecimalMarks marks;
  for (int row = 0; row < table.rows; ++row) {
    const auto& [line, cells] = records[row];
    if (cells.size() != records[0].cells.size()) {
      throw bad_input("{}:{}: this row has {} cells, but that on line {} has {}; an empty cell is no zero", name, line,
                      cells.size(), records[0].line, records[0].cells.size());
    }
    for (int column = 0; column < table.columns; ++column) {
      const std::optional<double> value = parse_either_mark(cells[first + column]);
      if (!value) {
        throw bad_input("{}:{}: cell {} needs a finite number without units or grouped digits, not '{}'", name, line,
                        first + column + 1, printable(cells[first + column]));
      }
      marks.see(cells[first + column], line);
      table.add(row, column, *value);
    }
  }
  marks.check(name);
  return table;
}

MatrixFile read_numbers(const std::filesystem::path& path) {
  const std::string extension = lower_case(path.extension().string());
  if (std::ranges::count(std::array{".mtx", ".mm", ".gz", ".npy", ".npz"}, extension) == 0) {
    const std::string text = decode_text(read_file(path, std::size_t{1} << 28U), path.string());
    if (!trim(text).starts_with("%%")) return parse_number_table(text, path.string());
  }
  MatrixFile matrix = read_matrix(path);
  if (!matrix.imaginary.empty()) throw bad_input("{}: the numbers must be real", path.string());
  return matrix;
}

}  // namespace skewflow
