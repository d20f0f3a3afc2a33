// A TOML file as a plain tree, in the file's order, with the place of every key and value.
#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "host/base/source.hpp"

namespace skewflow {

inline constexpr std::size_t max_toml_bytes = 4U << 20U;

struct MatrixFile;
struct Samples;

struct TomlNode {
  enum class Type { table, array, string, number, boolean, other };

  Type type = Type::table;
  Snippet key;
  Snippet value;  ///< Of a number too, in digits that read back exactly.
  std::vector<TomlNode> children;
  std::shared_ptr<const MatrixFile> numbers = {};  ///< Of a file that the node names, once its reader has read that.
  std::shared_ptr<const Samples> samples = {};     ///< The same for a table of a function.

  /// `bytes` may be in any encoding that decode_text knows.
  static TomlNode parse(std::string bytes, const std::string& name, std::vector<Place> origins = {});

  const TomlNode* find(std::string_view name) const;
  /// Fails, saying what the key is for, if it is missing.
  const TomlNode& require(std::string_view name, std::string_view purpose) const;
  /// Fails at the first key that is not one of these.
  void allow_only(const std::vector<std::string>& keys) const;

  // Each fails if the node has another type.
  const std::vector<TomlNode>& entries() const;
  const std::vector<TomlNode>& items() const;
  const std::string& string() const;
  const Snippet& expression() const;
  bool boolean() const;

  [[noreturn]] void fail(std::string_view message) const { value.origin.fail(message); }
  template <class First, class... Rest>
  [[noreturn]] void fail(fmt::format_string<First, Rest...> message, First&& first, Rest&&... rest) const {
    fail(fmt::format(message, std::forward<First>(first), std::forward<Rest>(rest)...));
  }
};

/// In quotes, on one line.
std::string toml_string(std::string_view text);

}  // namespace skewflow
