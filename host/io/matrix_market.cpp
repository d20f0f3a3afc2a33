#include "host/io/matrix_file.hpp"

#include <fmt/ranges.h>
#include <algorithm>
#include <charconv>
#include <cmath>
#include <set>

#include "host/base/text.hpp"
#include "host/io/line_reader.hpp"

namespace skewflow {
namespace {

bool is_space(char c) { return c == ' ' || c == '\t' || c == '\r'; }

inline void skip_spaces(std::string_view& rest) {
  while (!rest.empty() && is_space(rest[0])) rest.remove_prefix(1);
}

std::string_view take_word(std::string_view& rest) {
  skip_spaces(rest);
  const std::string_view word = rest.substr(0, std::ranges::find_if(rest, is_space) - rest.begin());
  rest.remove_prefix(word.size());
  return word;
}

/// Leaves `rest` at the word if that is not such a number.
template <class Number>
bool take_plain(std::string_view& rest, Number& number) {
  skip_spaces(rest);
  const auto [end, error] = std::from_chars(rest.data(), rest.data() + rest.size(), number);
  if (error != std::errc() || (end != rest.data() + rest.size() && !is_space(*end))) return false;
  rest.remove_prefix(end - rest.data());
  return true;
}

bool is_banner(std::string_view line) {
  return lower_case(trim(line)).starts_with("%%matrixmarket") || lower_case(trim(line)).starts_with("%matrixmarket");
}

class MarketParser {
 public:
  MarketParser(LineReader& reader, const Share& share) : reader_(reader), file_{.share = share} {}

  MatrixFile parse(std::string_view banner) {
    read_banner(banner);
    const long long promised = read_sizes();
    const std::size_t size_line = reader_.number();
    file_.reserve(std::min<std::size_t>(promised, reader_.size_hint() / 4) * (mirror_ != 0 ? 2 : 1));
    int row = mirror_ < 0 ? 1 : 0;
    int column = 0;
    for (long long count = 0; count < promised; ++count) {
      if (!next_data_line())
        reader_.fail_at(size_line,
                        fmt::format("this line promises {} entries, but the file ends after {}", promised, count));
      if (coordinate_) {
        row = index("row", file_.rows);
        column = vector_ ? 0 : index("column", file_.columns);
      }
      const double re = pattern_ ? 1 : value();
      add(row, column, re, complex_ ? value() : 0);
      expect_end();
      if (++row == file_.rows) row = (++column, mirror_ == 0 ? 0 : mirror_ > 0 ? column : column + 1);
    }
    if (next_data_line()) reader_.fail("line {} promises {} entries, but here is one more", size_line, promised);
    if (above_ && below_) check_one_triangle(file_.entries);
    if (above_ && below_) check_one_triangle(file_.imaginary);
    return std::move(file_);
  }

 private:
  void read_banner(std::string_view banner) {
    rest_ = banner;
    take_word(rest_);
    const auto choice = [&](const std::vector<std::string>& words) {
      const std::string word = lower_case(take_word(rest_));
      const auto found = std::ranges::find(words, word);
      if (found == words.end())
        reader_.fail("the header has '{}' where it needs {}", printable(word), fmt::join(words, " or "));
      return found - words.begin();
    };
    vector_ = choice({"matrix", "vector"}) == 1;
    coordinate_ = choice({"array", "coordinate"}) == 1;
    const auto field = choice({"pattern", "complex", "real", "double", "integer", "unsigned-integer"});
    pattern_ = field == 0;
    complex_ = field == 1;
    const auto symmetry =
        vector_ && trim(rest_).empty() ? 1 : choice({"skew-symmetric", "general", "symmetric", "hermitian"});
    mirror_ = std::min(static_cast<double>(symmetry - 1), 1.0);
    hermitian_ = symmetry == 3;
    if (pattern_ && !coordinate_) reader_.fail("an array cannot be a pattern");
  }

  long long read_sizes() {
    if (!next_data_line()) reader_.fail("the file ends before its size line");
    const std::string line(trim(rest_));
    long long rows = 0;
    long long columns = 0;
    long long count = 0;
    const bool has_rows = take_plain(rest_, rows);
    // Some programs give a vector's one column too.
    if (vector_ && (coordinate_ || !take_plain(rest_, columns))) columns = 1;
    if (!has_rows || (!vector_ && !take_plain(rest_, columns)) || (coordinate_ && !take_plain(rest_, count)) ||
        count < 0 || !take_word(rest_).empty()) {
      reader_.fail("expected the size line 'ROWS{}{}', not '{}'", vector_ ? "" : " COLUMNS",
                   coordinate_ ? " ENTRIES" : "", printable(line));
    }
    for (const long long size : {rows, columns}) {
      if (const std::string objection = size_objection(static_cast<double>(size), file_.share.ranks);
          !objection.empty())
        reader_.fail(objection);
    }
    if (mirror_ != 0 && rows != columns) reader_.fail("a symmetric or skew matrix must be square");
    file_ = MatrixFile::of_size(static_cast<int>(rows), static_cast<int>(columns), file_.share);
    return coordinate_ ? count : mirror_ == 0 ? rows * columns : rows * (rows + static_cast<int>(mirror_)) / 2;
  }

  bool next_data_line() {
    while (reader_.next(rest_)) {
      skip_spaces(rest_);
      if (!rest_.empty() && rest_[0] != '%' && rest_[0] != '\x1a') return true;
    }
    return false;
  }

  int index(std::string_view name, int limit) {
    // By hand, since from_chars spends as long on an index as on a value.
    const char* next = rest_.data();
    const char* const end = next + rest_.size();
    while (next < end && is_space(*next)) ++next;
    long number = 0;
    for (; next < end && number <= limit && *next >= '0' && *next <= '9'; ++next) number = 10 * number + (*next - '0');
    if (number < 1 || number > limit || (next < end && !is_space(*next))) refuse_index(name, limit);
    rest_ = {next, end};
    return static_cast<int>(number - 1);
  }

  [[noreturn]] void refuse_index(std::string_view name, int limit) {
    reader_.fail("expected a {} from 1 to {}, not '{}'", name, limit, printable(take_word(rest_)));
  }

  double value() {
    double number = 0;
    const std::string_view before = rest_;
    return take_plain(rest_, number) && std::isfinite(number) ? number : unusual_value(before);
  }

  [[gnu::cold]] double unusual_value(std::string_view before) {
    const std::string_view word = take_word(rest_ = before);
    if (const auto loose = parse_loosely(word)) return *loose;
    reader_.fail(word.empty()
                     ? "the value is missing"
                     : fmt::format("expected a finite number with a decimal point, not '{}'", printable(word)));
  }

  void expect_end() {
    skip_spaces(rest_);
    if (!rest_.empty() && rest_[0] != '%') reader_.fail("'{}' follows a complete entry", printable(trim(rest_)));
  }

  void add(int row, int column, double re, double im) {
    if (re == 0 && im == 0) return;
    if (mirror_ < 0 && row == column) reader_.fail("a skew-symmetric matrix has only zeros on its diagonal");
    file_.add(row, column, re, im);
    if (mirror_ == 0 || row == column) return;
    file_.add(column, row, mirror_ * re, hermitian_ ? -im : mirror_ * im);
    (row < column ? above_ : below_) = true;
  }

  /// A file that gives both halves and says `symmetric` would have every entry doubled.
  void check_one_triangle(const std::vector<Operator::Entry>& entries) const {
    std::set<std::pair<int, int>> given;
    for (std::size_t k = 0; k < entries.size(); ++k) {
      const auto [row, column, number] = entries[k];
      if (row == column) continue;
      if (given.contains({column, row})) {
        reader_.fail_at(
            1,
            fmt::format("this header mirrors each entry, but ({0}, {1}) and ({1}, {0}) are both given: write 'general'",
                        row + 1, column + 1));
      }
      given.emplace(row, column);
      ++k;
    }
  }

  LineReader& reader_;
  std::string_view rest_;
  MatrixFile file_;
  bool coordinate_ = false;
  bool pattern_ = false;
  bool complex_ = false;
  bool hermitian_ = false;
  bool vector_ = false;
  double mirror_ = 0;  ///< The factor of an entry's mirror image.
  bool above_ = false;
  bool below_ = false;
};

/// Moves to the first line that is not blank.
std::string_view first_line(LineReader& reader) {
  std::string_view line;
  while (reader.next(line)) {
    if (!trim(line).empty()) return line;
  }
  reader.fail("the file is empty");
}

}  // namespace

MatrixFile read_matrix_market(const std::filesystem::path& path, bool plain, const Share& share) {
  LineReader reader(path);
  const std::string_view line = first_line(reader);
  if (is_banner(line)) return MarketParser(reader, share).parse(line);
  if (!plain)
    reader.fail(
        "this is neither .npy nor .npz, and a Matrix Market file starts with a line like '%%MatrixMarket matrix "
        "coordinate real general'");
  return read_plain_vector(reader, line, share);
}

}  // namespace skewflow
