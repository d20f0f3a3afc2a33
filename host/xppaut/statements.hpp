// The text of an .ode file as statements: continued lines joined, arrays written out, and comments dropped.
#pragma once

#include <filesystem>
#include <vector>

#include "host/base/source.hpp"

namespace skewflow::xppaut {

struct Statement {
  std::shared_ptr<const Snippet> snippet;
  bool is_of_array = false;

  std::string_view text() const { return snippet->text; }
  /// `part` is a view into the text.
  std::size_t offset_of(std::string_view part) const { return part.data() - text().data(); }
  [[noreturn]] void fail(std::string_view part, std::string_view message) const {
    snippet->fail(offset_of(part), part.size(), message);
  }
  /// Its first word in lower case, if that is a command such as `par`, and not the name on the left of an equation.
  std::string command() const;
};

/// What a reader has to tell beside the model.
struct Remarks {
  std::string description;
  std::vector<std::string> warnings;
  std::vector<std::string> files;  ///< The others that it has read.

  /// Once for each line, and for a few lines only.
  void warn(const Place& place, std::string_view message);
};

/// The letters, digits, underscores and dots at its start.
std::string_view leading_word(std::string_view text);

/// UTF-8 with LF line ends. What is no Unicode counts as Latin-1, as in most old files.
std::string decode(const std::string& bytes, const std::string& name);

/// Up to `done`.
std::vector<Statement> read_statements(const std::string& bytes, const std::string& name, Remarks& remarks);

}  // namespace skewflow::xppaut
