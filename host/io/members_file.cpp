#include "host/io/members_file.hpp"

#include <algorithm>
#include <map>

#include "host/base/errors.hpp"
#include "host/base/text.hpp"
#include "host/io/csv_reader.hpp"
#include "host/io/decimal_marks.hpp"

namespace skewflow {
namespace {

using Cells = std::vector<std::string>;

class MembersParser {
 public:
  MembersParser(std::string_view text, const std::string& file, const std::vector<std::string>& inputs)
      : text_(text), file_(file), inputs_(inputs) {
    for (const std::string& input : inputs) by_lower_case_.emplace(lower_case(input), input);
  }

  std::vector<Column> parse(std::vector<std::string>& warnings) {
    CsvReader reader = find_header();
    marks_ = DecimalMarks(separator_ == ';');
    std::vector<Column> columns;
    std::vector<bool> numeric;
    for (const std::string& heading : header_) {
      const auto input = input_named(heading);
      if (input && std::ranges::count(columns, *input, &Column::name) > 0)
        fail(header_line_, fmt::format("two columns give '{}'", *input));
      columns.push_back({input.value_or(heading)});
      numeric.push_back(input.has_value());
    }
    bool empty = true;
    for (Cells cells; reader.next(cells);) {
      if (reader.unclosed()) fail(reader.line(), "a quote opens here and never closes");
      if (is_comment(cells, numeric)) continue;
      check_width(cells, reader.line());
      cells.resize(columns.size());
      for (std::size_t k = 0; k < cells.size(); ++k) {
        if (numeric[k]) {
          columns[k].values.push_back(number(cells[k], columns[k].name, reader.line()));
        } else {
          columns[k].text.push_back(std::move(cells[k]));
        }
      }
      empty = false;
    }
    if (empty) fail(header_line_, "no members follow the header");
    marks_.check(file_);
    std::erase_if(columns,
                  [&](const Column& column) { return column.values.empty() && !keeps_label(column, warnings); });
    return columns;
  }

 private:
  [[noreturn]] void fail(std::size_t line, std::string_view message) const {
    throw bad_input("{}:{}: {}", file_, line, message);
  }

  std::optional<std::string> input_named(const std::string& heading) const {
    const std::string name = canonical_name(heading);
    const auto [first, last] = by_lower_case_.equal_range(lower_case(name));
    if (std::any_of(first, last, [&](const auto& entry) { return entry.second == name; })) return name;
    return std::distance(first, last) == 1 ? std::optional(first->second) : std::nullopt;
  }

  static bool is_comment(const Cells& cells, const std::vector<bool>& numeric) {
    return cells[0].starts_with('#') && (numeric[0] || cells.size() < numeric.size());
  }

  /// The header is the record, under any separator, that names the most inputs. Returns a reader just behind it.
  CsvReader find_header() {
    const std::string_view declared = declared_separator(text_);
    std::optional<CsvReader> best;
    std::pair<long, std::size_t> best_score{0, 0};
    for (const char separator : declared.empty() ? ",;\t| " : declared) {
      if (separator == ' ' && best) break;
      CsvReader reader(text_, separator);
      Cells cells;
      for (int record = 0; record < 100 && reader.next(cells); ++record) {
        // NumPy writes its header as a comment.
        if (cells[0].starts_with('#')) cells[0] = std::string(trim(cells[0].substr(1)));
        if (separator == ' ') std::erase(cells, "");
        const long named =
            std::ranges::count_if(cells, [&](const auto& cell) { return input_named(cell).has_value(); });
        const auto numbers =
            std::ranges::count_if(cells, [](const auto& cell) { return parse_either_mark(cell).has_value(); });
        if (named == 0 && numbers == std::ssize(cells)) break;
        // Among blanks, a title's words or a name and its unit would pass for a header.
        if (separator == ' ' && named < std::ssize(cells)) continue;
        if (named == 0 || std::pair(named, cells.size()) <= best_score || (best && numbers > 0)) continue;
        best_score = {named, cells.size()};
        best = reader;
        header_ = cells;
        header_line_ = reader.line();
        separator_ = separator;
      }
    }
    if (best) return *best;
    Cells cells;
    CsvReader(text_, ',').next(cells);
    fail(1, fmt::format("found no header that names a parameter or initial value{}",
                        suggestion(cells.empty() ? "" : cells[0], inputs_)));
  }

  void check_width(const Cells& cells, std::size_t line) const {
    if (cells.size() <= header_.size()) return;
    fail(line,
         fmt::format(
             "this row has {} cells, but the header has {}{}", cells.size(), header_.size(),
             separator_ == ',' ? "; if the commas are decimal, write points or make the first line 'sep=;'" : ""));
  }

  double number(const std::string& cell, const std::string& name, std::size_t line) {
    const auto value = parse_either_mark(cell);
    if (!value) {
      fail(line,
           fmt::format("'{}' needs a finite number without units or grouped digits, not '{}'", name, printable(cell)));
    }
    marks_.see(cell, line);
    return *value;
  }

  /// A column of numbers that was meant for an input must not turn into a label unnoticed.
  bool keeps_label(const Column& column, std::vector<std::string>& warnings) const {
    const std::string& name = column.name;
    const auto is_number = [](const std::string& cell) { return parse_either_mark(cell).has_value(); };
    const bool numbers = std::ranges::any_of(column.text, is_number);
    if (name.empty()) {
      if (numbers) warnings.push_back(fmt::format("{}: a column without a heading is left out", file_));
      return false;
    }
    const std::string last = lower_case(column.text.back());
    if (last == "total" || last == "sum")
      warnings.push_back(fmt::format("{}: the last row is called '{}', but runs as a member", file_, last));
    if (!numbers || lower_case(name) == "id") return true;
    auto match = nearest_match(name, inputs_);
    if (!match) match = input_named(name.substr(0, name.find_first_of(" ([/")));
    if (match) {
      fail(header_line_, fmt::format("the model has no '{}' (did you mean '{}'?); a label needs a name less alike",
                                     printable(name), *match));
    }
    warnings.push_back(
        fmt::format("{}: the model has no '{}', so that column is only a label", file_, printable(name)));
    return true;
  }

  std::string_view text_;
  const std::string& file_;
  const std::vector<std::string>& inputs_;
  std::multimap<std::string, std::string> by_lower_case_;
  Cells header_;
  std::size_t header_line_ = 0;
  char separator_ = ',';
  DecimalMarks marks_;
};

}  // namespace

std::string canonical_name(std::string_view name) {
  if (!name.ends_with(']')) return std::string(name);
  std::string canonical;
  for (const char c : name) {
    if (c != ']' && c != ' ') canonical += c == '[' || c == ',' ? '_' : c;
  }
  return canonical;
}

std::vector<std::string> possible_headings(std::string_view text) {
  std::vector<std::string> words(1);
  bool in_brackets = false;
  int lines = 0;
  for (std::size_t k = 0; k < text.size() && lines < 1000; ++k) {
    const char c = text[k];
    lines += c == '\n' ? 1 : 0;
    in_brackets = c == '[' || (in_brackets && c != ']' && c != '\n');
    if (in_brackets || std::string_view(",;|\t\n \"#").find(c) == std::string_view::npos) {
      words.back() += c;
    } else if (words.back().empty() || parse_number(words.back())) {
      words.back().clear();
    } else {
      words.emplace_back();
    }
  }
  return words;
}

std::vector<Column> parse_members_file(std::string_view text, const std::string& file,
                                       const std::vector<std::string>& inputs, std::vector<std::string>& warnings) {
  return MembersParser(text, file, inputs).parse(warnings);
}

}  // namespace skewflow
