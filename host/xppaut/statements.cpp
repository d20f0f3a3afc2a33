#include "host/xppaut/statements.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "host/base/files.hpp"
#include "host/base/text.hpp"
#include "host/io/toml_file.hpp"

namespace skewflow::xppaut {
namespace {

struct IndexRange {
  long first = 0;
  long last = 0;
};

std::optional<long> whole_number(std::string_view text) {
  const std::optional<double> number = parse_number(trim(text));
  if (!number || *number != std::floor(*number) || std::abs(*number) > 1e9) return std::nullopt;
  return static_cast<long>(*number);
}

/// Of the text between two brackets.
std::optional<IndexRange> as_range(std::string_view inside) {
  const std::size_t dots = inside.find("..");
  if (dots == std::string_view::npos) return std::nullopt;
  const std::optional<long> first = whole_number(inside.substr(0, dots));
  const std::optional<long> last = whole_number(inside.substr(dots + 2));
  return first && last ? std::optional(IndexRange{*first, *last}) : std::nullopt;
}

std::optional<long> index_value(std::string_view inside, std::optional<long> j) {
  inside = trim(inside);
  if (!j || !inside.starts_with('j')) return as_range(inside) ? j : whole_number(inside);
  inside = trim(inside.substr(1));
  if (inside.empty()) return j;
  const std::optional<long> n = whole_number(inside.substr(1));
  if (!n || std::string_view("+-*").find(inside[0]) == std::string_view::npos) return std::nullopt;
  return inside[0] == '+' ? *j + *n : inside[0] == '-' ? *j - *n : *j * *n;
}

/// Gives `change` the inside of each pair of brackets, and puts the number that it returns in their place.
std::string replace_brackets(std::string_view text, const auto& change) {
  std::string result;
  for (std::size_t open = text.find('['); open != std::string_view::npos; open = text.find('[')) {
    const std::size_t close = text.find(']', open);
    if (close == std::string_view::npos) break;
    const std::optional<long> number = change(text.substr(open + 1, close - open - 1));
    result += number ? fmt::format("{}{}", text.substr(0, open), *number) : std::string(text.substr(0, close + 1));
    text.remove_prefix(close + 1);
  }
  return result.append(text);
}

std::optional<IndexRange> first_range(const Snippet& line) {
  std::optional<IndexRange> range;
  replace_brackets(line.text, [&](std::string_view inside) {
    if (!range) range = as_range(inside);
    return std::optional<long>();
  });
  if (range && range->last < range->first) line.origin.fail("the range of an array must rise");
  return range;
}

std::vector<Snippet> joined_lines(const std::shared_ptr<const Source>& source) {
  std::vector<Snippet> lines;
  bool goes_on = false;
  for (const std::string_view line : split(source->text, '\n')) {
    const std::string_view content = trim(line);
    const std::size_t offset = content.data() - source->text.data();
    if (!goes_on && content.empty()) continue;
    if (!goes_on) lines.push_back({"", {source, offset, 0}});
    goes_on = content.ends_with('\\');
    Snippet& joined = lines.back();
    // A blank beside the break may part two entries of a list.
    const char* begin = joined.text.empty() ? content.data() : line.data();
    joined.text.append(begin, content.data() + content.size() - (goes_on ? 1 : 0));
    joined.origin.length = offset + content.size() - joined.origin.offset;
  }
  return lines;
}

class StatementReader {
 public:
  explicit StatementReader(Remarks& remarks) : remarks_(remarks) {}

  void read(const std::string& bytes, const std::string& name, bool is_included) {
    if (bytes.size() > max_toml_bytes)
      throw bad_input("{}: the text is larger than the limit of {} MB", name, max_toml_bytes >> 20U);
    for (Snippet& line : joined_lines(std::make_shared<Source>(Source{name, decode(bytes, name)}))) {
      if (line.text.starts_with('%')) {
        close_block();
        if (trim(std::string_view(line.text).substr(1)).starts_with('[')) block_range_ = first_range(line);
      } else if (line.text.starts_with('#') || line.text.starts_with('"')) {
        comment(line, is_included);
      } else if (ends_the_file(line)) {
        break;
      } else {
        add(std::move(line));
      }
    }
    close_block();
  }

  std::vector<Statement> statements;

 private:
  void comment(const Snippet& line, bool is_included) {
    constexpr std::string_view include = "#include ";
    if (line.text.starts_with(include)) {
      const std::filesystem::path path = std::filesystem::path(line.origin.source->name).parent_path() /
                                         trim(std::string_view(line.text).substr(include.size()));
      std::error_code ignored;
      if (!std::filesystem::is_regular_file(path, ignored))
        return remarks_.warn(line.origin, "there is no such file to include, so this counts as a comment");
      if (is_included) line.origin.fail("an included file cannot include another");
      const std::string bytes = read_file(path, max_toml_bytes);
      spend(bytes.size(), line);
      return read(bytes, remarks_.files.emplace_back(path.string()), true);
    }
    const std::size_t words = std::min(line.text.find_first_not_of("#\"*=-_ \t"), line.text.size());
    if (statements.empty() && remarks_.description.empty()) remarks_.description = printable(line.text.substr(words));
  }

  bool ends_the_file(const Snippet& line) {
    const std::string word = Statement{std::make_shared<Snippet>(line)}.command();
    if (!word.starts_with('d')) return false;
    if (!std::string_view("done").starts_with(word) && !word.starts_with("done"))
      remarks_.warn(line.origin, "XPPAUT takes this for 'done', so the rest of the file is not read");
    return true;
  }

  void add(Snippet line) {
    const bool is_table = lower_case(line.text).starts_with("ta") && line.text.find('=') == std::string::npos;
    line.text.erase(std::min(line.text.find_first_of(is_table ? "#" : "#%"), line.text.size()));
    if (block_range_) return block_.push_back(std::move(line));
    write_out({line}, first_range(line));
  }

  void close_block() { write_out(std::exchange(block_, {}), std::exchange(block_range_, std::nullopt)); }

  void write_out(const std::vector<Snippet>& lines, std::optional<IndexRange> range) {
    const auto [first, last] = range.value_or(IndexRange{});
    for (long j = first; j <= last && !lines.empty(); ++j) {
      for (const Snippet& line : lines) {
        const std::string text = replace_brackets(line.text, [&](std::string_view inside) {
          return index_value(inside, range ? std::optional(j) : std::nullopt);
        });
        spend(text.size() + 1, line);
        if (trim(text).empty()) continue;
        statements.push_back(
            {std::make_shared<Snippet>(Snippet{std::string(trim(text)), line.origin}), range.has_value()});
      }
    }
  }

  void spend(std::size_t bytes, const Snippet& line) {
    size_ += bytes;
    if (size_ > max_toml_bytes)
      line.origin.fail(fmt::format("written out, the model is larger than the limit of {} MB", max_toml_bytes >> 20U));
  }

  Remarks& remarks_;
  std::optional<IndexRange> block_range_;
  std::vector<Snippet> block_;
  std::size_t size_ = 0;
};

}  // namespace

std::string_view leading_word(std::string_view text) {
  const auto belongs = [](unsigned char c) { return std::isalnum(c) != 0 || c == '_' || c == '.'; };
  return text.substr(0, std::ranges::find_if_not(text, belongs) - text.begin());
}

std::string Statement::command() const {
  const std::string_view word = leading_word(text());
  const std::string_view rest = trim(text().substr(word.size()));
  const bool is_defined = rest.find_first_of("='/[") == 0 || (rest.starts_with('(') && rest.find('=') != rest.npos);
  return is_defined ? "" : lower_case(word);
}

void Remarks::warn(const Place& place, std::string_view message) {
  constexpr std::size_t most = 12;
  if (warnings.size() > most) return;
  const std::string_view before = std::string_view(place.source->text).substr(0, place.offset);
  const std::string where = fmt::format("{}:{}: ", place.source->name, std::ranges::count(before, '\n') + 1);
  if (std::ranges::any_of(warnings, [&](const std::string& known) { return known.starts_with(where); })) return;
  warnings.push_back(where + std::string(warnings.size() < most ? message : "this and further warnings are left out"));
}

std::string decode(const std::string& bytes, const std::string& name) {
  try {
    return decode_text(bytes, name);
  } catch (const InputError&) {
    std::string utf8;
    for (const unsigned char c : bytes) {
      if (c >= 0x80) utf8 += static_cast<char>(0xc0U | (c >> 6U));
      utf8 += static_cast<char>(c == 0 ? ' ' : c < 0x80 ? c : 0x80U | (c & 0x3fU));
    }
    return decode_text(bytes.starts_with("\xef\xbb\xbf") ? utf8.substr(6) : utf8, name);
  }
}

std::vector<Statement> read_statements(const std::string& bytes, const std::string& name, Remarks& remarks) {
  StatementReader reader(remarks);
  reader.read(bytes, name, false);
  return std::move(reader.statements);
}

}  // namespace skewflow::xppaut
