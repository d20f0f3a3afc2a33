#include "host/io/toml_file.hpp"

// Unicode in bare keys, as in `σ = 10`, is not yet released TOML, and the packaged library is built without it.
#define TOML_HEADER_ONLY 1
#define TOML_ENABLE_UNRELEASED_FEATURES 1
#define TOML_ENABLE_FORMATTERS 0
#include <fmt/format.h>
#include <toml++/toml.h>

#include <algorithm>
#include <cmath>

#include "host/io/text.hpp"
#include "skewflow/error.hpp"

namespace skewflow {
namespace {

class TreeBuilder {
 public:
  explicit TreeBuilder(std::shared_ptr<const Source> source) : source_(std::move(source)) {
    const std::string& text = source_->text;
    for (std::size_t i = 0; i < text.size(); ++i) {
      if (is_continuation_byte(text[i])) continue;
      characters_.push_back(i);
      if (text[i] == '\n') lines_.push_back(characters_.size());
    }
    characters_.push_back(text.size());
  }

  Place place(const toml::source_region& region) const {
    const std::size_t begin = offset(region.begin);
    return {source_, begin, std::max(offset(region.end), begin + 1) - begin};
  }

  TomlNode convert(const toml::node& node, const Snippet& key) const {
    TomlNode result{TomlNode::Type::other, key, {"", place(node.source())}, {}};
    if (const auto* table = node.as_table()) {
      result.type = TomlNode::Type::table;
      for (const auto& [name, child] : *table) {
        result.children.push_back(convert(child, {std::string(name.str()), place(name.source())}));
      }
      std::ranges::sort(result.children, {}, [](const TomlNode& child) { return child.key.origin.offset; });
    } else if (const auto* array = node.as_array()) {
      result.type = TomlNode::Type::array;
      for (const auto& child : *array) result.children.push_back(convert(child, key));
    } else if (const auto* string = node.as_string()) {
      result.type = TomlNode::Type::string;
      result.value.text = string->get();
    } else if (node.is_number()) {
      const double number = node.is_integer() ? static_cast<double>(node.as_integer()->get()) : *node.value<double>();
      if (!std::isfinite(number)) result.fail(fmt::format("'{}' must be finite, not {}", printable(key.text), number));
      result.type = TomlNode::Type::number;
      result.value.text = fmt::format("{}", number);
    }
    return result;
  }

 private:
  std::size_t offset(const toml::source_position& position) const {
    if (!position) return 0;
    const std::size_t line = std::min<std::size_t>(position.line, lines_.size()) - 1;
    return characters_[std::min(lines_[line] + position.column - 1, characters_.size() - 1)];
  }

  std::shared_ptr<const Source> source_;
  std::vector<std::size_t> characters_;  ///< toml++ counts columns in characters.
  std::vector<std::size_t> lines_{0};
};

/// toml++ limits the depth of arrays, but overflows the stack on a key with thousands of dots.
void limit_dotted_keys(const std::shared_ptr<const Source>& source) {
  constexpr int limit = 200;
  const std::string& text = source->text;
  int dots = 0;
  bool in_double = false;
  bool in_single = false;
  for (std::size_t i = 0; i < text.size(); ++i) {
    const char c = text[i];
    in_double = c != '\n' && in_double != (c == '"' && !in_single);
    in_single = c != '\n' && in_single != (c == '\'' && !in_double);
    if (in_double && c == '\\') ++i;
    if (in_double || in_single) continue;
    if (std::string_view("\n=,+*/").find(c) != std::string_view::npos) dots = 0;
    if (c == '.' && ++dots > limit) Place{source, i}.fail(fmt::format("a key may have at most {} parts", limit));
  }
}

std::string_view hint_for(std::string_view line) {
  if (line.find("\u201c") != std::string_view::npos) return " (use straight quotes)";
  const std::size_t equals = line.find('=');
  if (equals == std::string_view::npos) return "";
  const std::string_view key = trim(line.substr(0, equals));
  if (key.find('[') != std::string_view::npos && !key.starts_with('"')) return " (a key with an index needs quotes)";
  return line.find_first_of("\"'", equals) == std::string_view::npos ? " (an expression needs quotes)" : "";
}

}  // namespace

TomlNode TomlNode::parse(std::string bytes, const std::string& name) {
  if (bytes.size() > max_toml_bytes) {
    throw InputError(fmt::format("{}: the text is larger than the limit of {} MB", name, max_toml_bytes >> 20U));
  }
  const auto source = std::make_shared<const Source>(Source{name, decode_text(std::move(bytes), name)});
  limit_dotted_keys(source);
  const TreeBuilder builder(source);
  try {
    return builder.convert(toml::parse(source->text), {});
  } catch (const toml::parse_error& error) {
    const auto lines = split(source->text, '\n');
    const std::size_t line = error.source().begin.line - 1;
    const bool repeated = error.description().find("redefine") != std::string_view::npos;
    builder.place(error.source())
        .fail(
            printable(error.description(), 200).append(line < lines.size() && !repeated ? hint_for(lines[line]) : ""));
  }
}

const TomlNode* TomlNode::find(std::string_view name) const {
  const auto found = std::ranges::find_if(children, [&](const TomlNode& child) { return child.key.text == name; });
  return found == children.end() ? nullptr : &*found;
}

const TomlNode& TomlNode::require(std::string_view name, std::string_view purpose) const {
  if (const TomlNode* node = find(name)) return *node;
  throw InputError(fmt::format("{}: '{}' is missing: {}", value.origin.source->name, name, purpose));
}

void TomlNode::allow_only(const std::vector<std::string>& keys) const {
  for (const TomlNode& child : children) {
    const std::string& name = child.key.text;
    if (std::ranges::count(keys, name) > 0) continue;
    child.key.origin.fail(fmt::format("unknown key '{}'{}", printable(name), suggestion(name, keys)));
  }
}

const std::vector<TomlNode>& TomlNode::entries() const {
  if (type != Type::table)
    fail(fmt::format("'{0}' must be a table: write [{0}] above its entries", printable(key.text)));
  return children;
}

const std::vector<TomlNode>& TomlNode::items() const {
  if (type != Type::array || children.empty()) {
    fail(fmt::format("'{}' needs a list in brackets here, with at least one entry", printable(key.text)));
  }
  return children;
}

const std::string& TomlNode::string() const {
  if (type != Type::string) fail(fmt::format("'{}' must be text in quotes", printable(key.text)));
  return value.text;
}

const Snippet& TomlNode::expression() const {
  if (type != Type::string && type != Type::number) {
    fail(fmt::format("'{}' needs a number or an expression in quotes here", printable(key.text)));
  }
  return value;
}

}  // namespace skewflow
