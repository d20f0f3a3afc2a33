#include "host/io/number_table.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <functional>
#include <map>
#include <set>

#include "host/base/errors.hpp"
#include "host/base/text.hpp"
#include "host/io/csv_reader.hpp"
#include "host/io/decimal_marks.hpp"

namespace skewflow {
namespace {

struct Record {
  std::size_t line = 0;
  std::vector<std::string> cells;

  std::string cell(std::size_t k) const { return k < cells.size() ? cells[k] : ""; }
};

bool is_number(const std::string& cell) { return parse_either_mark(cell).has_value(); }

bool starts_with_digit(const std::string& cell) {
  return !cell.empty() && cell.find_first_of("0123456789") <= cell.find_first_not_of("+-.");
}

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

/// A spreadsheet's #N/A or #DIV/0! is a faulty cell.
bool is_comment(const std::string& cell) {
  const bool is_error =
      cell == "#N/A" || ((cell.ends_with('!') || cell.ends_with('?')) && std::ranges::count(cell, ' ') == 0);
  return cell.starts_with('#') && !is_error;
}

/// Without comments.
std::vector<Record> records_in(std::string_view text, const std::string& name) {
  const char separator = separator_of(text);
  CsvReader reader(text, separator);
  std::vector<Record> records;
  for (std::vector<std::string> cells; reader.next(cells);) {
    if (reader.unclosed()) throw bad_input("{}:{}: a quote opens here and never closes", name, reader.line());
    if (separator == ' ') std::erase(cells, "");
    if (!is_comment(cells[0])) records.push_back({reader.line(), cells});
  }
  return records;
}

/// The rows of numbers, and the records above them.
struct Body {
  std::vector<Record> rows;
  std::vector<Record> headings;
  bool has_corner = false;  ///< pandas numbers its rows and columns, and leaves the corner empty.
};

/// It begins at the first row that has most of its numbers where the last row has them.
Body body_of(std::vector<Record> records, const std::string& name) {
  const auto has_number = [](const Record& row) { return std::ranges::any_of(row.cells, is_number); };
  const auto found = std::find_if(records.rbegin(), records.rend(), has_number);
  if (found == records.rend()) throw bad_input("{}: the file holds no row of numbers", name);
  const Record last = *found;
  const auto starts_with_word = [](const Record& row) { return !row.cells[0].empty() && !is_number(row.cells[0]); };
  const auto is_row = [&](const Record& row) {
    // A title may end in a number too. Were it a row with a slip, the count of rows would show that.
    if (starts_with_word(row) && !starts_with_word(last) &&
        (row.cells.size() <= 2 || row.cells.size() != last.cells.size()))
      return false;
    std::ptrdiff_t alike = 0;
    for (std::size_t k = 0; k < last.cells.size(); ++k)
      alike += is_number(last.cells[k]) && is_number(row.cell(k)) ? 1 : 0;
    return 2 * alike >= std::ranges::count_if(last.cells, is_number);
  };
  auto first = std::ranges::find_if(records, is_row);
  const bool numbered = first + 1 < records.end() && first[0].cells[0].empty() && !first[1].cells[0].empty();
  if (numbered) ++first;
  const bool has_corner = numbered || std::any_of(records.begin(), first, [&](const Record& row) {
                            return row.cells[0].empty() && row.cells.size() == first->cells.size() &&
                                   !first->cells[0].empty() && !row.cells[1].empty();
                          });
  return {
      {std::make_move_iterator(first), std::make_move_iterator(records.end())}, {records.begin(), first}, has_corner};
}

/// The others hold labels or remarks.
std::vector<std::size_t> columns_of_numbers(const Body& body) {
  std::set<std::size_t> columns;
  for (const Record& row : body.rows) {
    for (std::size_t k = body.has_corner ? 1 : 0; k < row.cells.size(); ++k) {
      if (is_number(row.cells[k])) columns.insert(k);
    }
  }
  // Values with units beside an index are no remarks. They are refused, lest the index be taken for the values.
  const std::size_t next = columns.size() == 1 ? *columns.begin() + 1 : 0;
  if (next > 0 && std::ranges::all_of(body.rows, [&](const Record& row) { return starts_with_digit(row.cell(next)); }))
    columns.insert(next);
  return {columns.begin(), columns.end()};
}

/// Where the rows and the columns of a square table have the same labels, puts the columns in the order of the rows.
/// Returns whether it has.
bool match_labels(const Body& body, const Record& heading, std::vector<std::size_t>& columns, const std::string& name) {
  const std::size_t n = columns.size();
  if (body.rows.size() != n) return false;
  // R leaves out the corner.
  const std::size_t shift = heading.cells.size() == n && columns[0] == 1 && columns.back() == n ? 1 : 0;
  std::map<std::string, std::size_t> by_label;
  for (const std::size_t k : columns) by_label.emplace(lower_case(heading.cell(k - shift)), k);
  by_label.erase("");
  for (std::size_t text = 0; text < body.rows[0].cells.size() && by_label.size() == n; ++text) {
    if (std::ranges::count(columns, text) > 0) continue;
    std::vector<std::size_t> order;
    const Record* stray = nullptr;
    for (const Record& row : body.rows) {
      const auto found = by_label.find(lower_case(row.cell(text)));
      order.push_back(found != by_label.end() ? found->second : columns[order.size()]);
      if (found == by_label.end() || std::ranges::count(order, order.back()) > 1) stray = &row;
    }
    if (stray == nullptr) {
      columns = order;
      return true;
    }
    // Numbers as labels may count from 0 along one side, and from 1 along the other.
    if (order != columns && !is_number(stray->cell(text))) {
      throw bad_input(
          "{}:{}: the rows and the columns have labels in common, in another order, but '{}' has no column of its own",
          name, stray->line, printable(stray->cell(text)));
    }
  }
  return false;
}

MatrixFile matrix_in(const Body& body, const std::vector<std::size_t>& columns, const std::string& name) {
  const std::size_t width = std::ranges::max(columns) + 1;
  MatrixFile table{static_cast<int>(body.rows.size()), static_cast<int>(columns.size())};
  DecimalMarks marks;
  for (int row = 0; row < table.rows; ++row) {
    const auto& [line, cells] = body.rows[row];
    if (cells.size() < width) {
      throw bad_input("{}:{}: this row has {} cells, but others have numbers in {}; an empty cell is no zero", name,
                      line, cells.size(), width);
    }
    for (int column = 0; column < table.columns; ++column) {
      const std::string& cell = cells[columns[column]];
      const std::optional<double> value = parse_either_mark(cell);
      if (!value) {
        throw bad_input("{}:{}: cell {} needs a finite number without units or grouped digits, not '{}'", name, line,
                        columns[column] + 1, printable(cell));
      }
      marks.see(cell, line);
      table.add(row, column, *value);
    }
  }
  marks.check(name);
  return table;
}

std::string text_of_table(const std::filesystem::path& path) {
  return decode_text(read_file(path, std::size_t{1} << 28U), path.string());
}

struct Link {
  double weight;
  std::size_t line;
  bool is_mirrored;
};

int node_number(double number, const std::string& name, std::size_t line) {
  if (number == std::floor(number) && std::abs(number) <= 1e9) return static_cast<int>(number);
  throw bad_input("{}:{}: a node needs a whole number up to 1e9, not {}", name, line, number);
}

/// A weight with a unit, or in NetworkX's {'weight': 2}, would pass for a remark.
void refuse_hidden_weight(const Record& row, std::size_t first, const std::string& name) {
  const std::string cell = row.cell(first);
  if (cell.find("weight") != std::string::npos || starts_with_digit(cell))
    throw bad_input("{}:{}: a weight must be a plain number, not '{}'", name, row.line, printable(cell));
}

/// A link may be listed in both directions. To add up one that is listed twice, or to take either, would be a guess.
void add_link(std::map<std::array<int, 2>, Link>& links, const std::array<int, 2>& ends, const Link& link,
              const std::string& name) {
  const auto [entry, added] = links.try_emplace(ends, link);
  Link& known = entry->second;
  if (added) return;
  if (known.is_mirrored == link.is_mirrored || known.weight != link.weight) {
    throw bad_input("{}:{}: line {} has the link between {} and {} too{}", name, link.line, known.line, ends[0],
                    ends[1], known.weight != link.weight ? ", with another weight" : "");
  }
  if (!link.is_mirrored) known = link;
}

bool is_plain_text(const std::filesystem::path& path) {
  return std::ranges::count(std::array{".mtx", ".mm", ".gz", ".npy", ".npz"}, lower_case(path.extension().string())) ==
         0;
}

/// Its place among the columns of numbers, which have these headings.
int chosen_column(const std::vector<std::string>& headings, const std::string& column, const std::string& name) {
  const auto count = static_cast<int>(headings.size());
  if (count < 2)
    throw bad_input("{}: a table has a column of arguments and one of values, but this has {} column of numbers", name,
                    count);
  std::vector<std::string> known;
  std::copy_if(headings.begin() + 1, headings.end(), std::back_inserter(known), std::not_fn(&std::string::empty));
  if (column.empty() && count == 2) return 1;
  if (column.empty()) {
    throw bad_input(
        "{}: a table has a column of arguments and one of values, but this has {} columns of numbers; in a model, "
        "choose "
        "one with column = {}",
        name, count, known.empty() ? "2" : '"' + printable(known[0]) + '"');
  }
  for (const bool exactly : {true, false}) {
    const auto is_it = [&](const std::string& heading) {
      return exactly ? heading == column : lower_case(heading) == lower_case(column);
    };
    const auto found = std::count_if(headings.begin() + 1, headings.end(), is_it);
    if (found > 1) throw bad_input("{}: {} columns are called '{}'", name, found, printable(column));
    if (found == 1)
      return static_cast<int>(std::find_if(headings.begin() + 1, headings.end(), is_it) - headings.begin());
  }
  const double number = parse_number(column).value_or(0);
  if (number >= 2 && number <= count && number == std::floor(number)) return static_cast<int>(number) - 1;
  throw bad_input("{}: there is no column of values '{}'{}", name, printable(column),
                  known.empty() ? fmt::format("; they have no headings, and the numbers 2 to {}", count)
                                : suggestion(column, known));
}

/// The first, unless that only counts the rows and another is headed as the time.
std::size_t argument_column(const Body& body, const std::vector<std::size_t>& columns,
                            const std::vector<std::string>& headings, std::size_t chosen, const std::string& name) {
  const auto time = std::ranges::find_if(headings, [](const std::string& heading) {
    const std::string word = lower_case(heading.substr(0, heading.find_first_of(" ([/")));
    return word == "t" || word == "time";
  });
  const std::size_t column = time == headings.end() ? chosen : columns[time - headings.begin()];
  if (column == chosen || column == columns[0]) return columns[0];
  for (std::size_t k = 0; k < body.rows.size(); ++k) {
    const auto number = [&](std::size_t row) { return parse_number(body.rows[row].cell(columns[0])).value_or(-1); };
    if ((number(0) == 0 || number(0) == 1) && number(k) == number(0) + static_cast<double>(k)) continue;
    throw bad_input("{}: the arguments could be the first column, '{}', or '{}': put them first and rename the other",
                    name, printable(headings[0]), printable(*time));
  }
  return column;
}

Samples samples_in(const MatrixFile& table, int column, bool by_rows) {
  const std::vector<double> zeros(by_rows ? table.columns : table.rows);
  Samples samples{zeros, zeros};
  for (const auto& [i, j, value] : table.entries) {
    const int own = by_rows ? i : j;
    if (own == 0 || own == column) (own == 0 ? samples.arguments : samples.values)[by_rows ? j : i] += value;
  }
  return samples;
}

}  // namespace

void sort_samples(Samples& samples, const std::string& name, const std::vector<std::size_t>& lines) {
  auto& [x, y] = samples;
  if (x.size() != y.size()) throw bad_input("{}: it has {} arguments, but {} values", name, x.size(), y.size());
  if (x.size() < 2) throw bad_input("{}: a table needs at least two rows", name);
  const bool falls = x.back() < x.front();
  for (std::size_t k = 0; k < x.size(); ++k) {
    const auto row = [&] {
      return lines.empty() ? fmt::format("row {} of the numbers", k + 1) : fmt::format("line {}", lines[k]);
    };
    if (!std::isfinite(x[k]) || !std::isfinite(y[k])) throw bad_input("{}: {} is not finite", name, row());
    if (k == 0 || (falls ? x[k] < x[k - 1] : x[k] > x[k - 1])) continue;
    throw bad_input(
        "{}: the arguments must all rise or all fall, but {} {}", name, row(),
        x[k] == x[k - 1] ? fmt::format("repeats {}", x[k]) : fmt::format("has {} after {}", x[k], x[k - 1]));
  }
  if (falls) std::ranges::reverse(x);
  if (falls) std::ranges::reverse(y);
}

Samples parse_function_table(std::string_view text, const std::string& name, const std::string& column) {
  const Body body = body_of(records_in(text, name), name);
  const std::vector<std::size_t> columns = columns_of_numbers(body);
  const bool by_rows = body.rows.size() == 2 && columns.size() > 2 && column.empty();
  std::vector<std::size_t> lines;
  Samples samples;
  if (by_rows) {
    samples = samples_in(matrix_in(body, columns, name), 1, true);
  } else {
    // Of several rows above the numbers, that with the wanted heading counts, or else the first that is no title.
    std::vector<std::string> headings(columns.size());
    for (const Record& row : body.headings) {
      std::vector<std::string> own;
      own.reserve(columns.size());
      for (const std::size_t k : columns) own.emplace_back(trim(row.cell(k)));
      const bool is_first = !headings.empty() && headings.back().empty();
      if (is_first || (!column.empty() && std::ranges::count(own, column) > 0)) headings = own;
    }
    const std::size_t chosen = columns.at(chosen_column(headings, column, name));
    const std::size_t argument = argument_column(body, columns, headings, chosen, name);
    samples = samples_in(matrix_in(body, {argument, chosen}, name), 1, false);
    std::ranges::transform(body.rows, std::back_inserter(lines), &Record::line);
    // Were that row a slip in the numbers, the table would lose it unnoticed.
    if (!body.headings.empty() && !body.has_corner && is_number(body.headings.back().cell(argument)) &&
        !is_number(body.headings.back().cell(chosen)))
      throw bad_input("{}:{}: this row has an argument, but no value", name, body.headings.back().line);
  }
  sort_samples(samples, name, lines);
  return samples;
}

Samples read_function_table(const std::filesystem::path& path, const std::string& column) {
  if (is_plain_text(path)) {
    const std::string text = text_of_table(path);
    if (!trim(text).starts_with("%%")) return parse_function_table(text, path.string(), column);
  }
  const MatrixFile table = read_numbers(path);
  const bool by_rows = table.rows >= 2 && table.columns > table.rows;
  Samples samples = samples_in(
      table, chosen_column(std::vector<std::string>(by_rows ? table.rows : table.columns), column, path.string()),
      by_rows);
  sort_samples(samples, path.string());
  return samples;
}

MatrixFile parse_number_table(std::string_view text, const std::string& name) {
  const Body body = body_of(records_in(text, name), name);
  std::vector<std::size_t> columns = columns_of_numbers(body);
  if (columns.empty()) throw bad_input("{}: the file holds no numbers beside its labels", name);
  // A row of units may stand between the labels and the numbers.
  for (const Record& heading : body.headings) {
    if (match_labels(body, heading, columns, name)) break;
  }

  return matrix_in(body, columns, name);
}

MatrixFile parse_edge_list(std::string_view text, const std::string& name, bool symmetric) {
  const Body body = body_of(records_in(text, name), name);
  std::vector<std::size_t> columns = columns_of_numbers(body);
  for (const Record& heading : body.headings) {
    const auto is_node = [&](std::size_t k) { return !lower_case(trim(heading.cell(k))).starts_with("weight"); };
    if (heading.cells.size() == body.rows[0].cells.size())
      std::stable_partition(columns.begin(), columns.end(), is_node);
  }
  if (columns.size() != 2 && columns.size() != 3) {
    throw bad_input("{}: an edge list has rows of i, j and an optional weight, but this has {} columns of numbers",
                    name, columns.size());
  }
  std::vector<std::array<double, 3>> rows(body.rows.size(), {0, 0, columns.size() == 2 ? 1.0 : 0.0});
  for (const auto& [row, column, value] : matrix_in(body, columns, name).entries) rows[row].at(column) = value;

  std::map<std::array<int, 2>, Link> links;
  for (std::size_t k = 0; k < rows.size(); ++k) {
    const std::size_t line = body.rows[k].line;
    if (columns.size() == 2) refuse_hidden_weight(body.rows[k], columns[1] + 1, name);
    const std::array ends{node_number(rows[k][0], name, line), node_number(rows[k][1], name, line)};
    add_link(links, ends, {rows[k][2], line, false}, name);
    if (symmetric && ends[0] != ends[1]) add_link(links, {ends[1], ends[0]}, {rows[k][2], line, true}, name);
  }
  MatrixFile list;
  for (const auto& [ends, link] : links) {
    list.entries.push_back({ends[0], ends[1], link.weight});
    list.lines.push_back(link.line);
  }
  return list;
}

MatrixFile read_edge_list(const std::filesystem::path& path, bool symmetric) {
  return parse_edge_list(text_of_table(path), path.string(), symmetric);
}

MatrixFile read_numbers(const std::filesystem::path& path) {
  if (is_plain_text(path)) {
    const std::string text = text_of_table(path);
    if (!trim(text).starts_with("%%")) return parse_number_table(text, path.string());
  }
  MatrixFile matrix = read_matrix(path);
  if (!matrix.imaginary.empty()) throw bad_input("{}: the numbers must be real", path.string());
  return matrix;
}

}  // namespace skewflow
