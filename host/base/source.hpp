#pragma once

#include <memory>
#include <vector>

#include "host/base/errors.hpp"

namespace skewflow {

struct Source;

/// A stretch of a source.
struct Place {
  std::shared_ptr<const Source> source;
  std::size_t offset = 0;
  std::size_t length = 1;

  /// Throws an InputError that shows the line, with the stretch underlined.
  [[noreturn]] void fail(std::string_view message) const;
};

/// A text that messages can point into: a file, or an argument.
struct Source {
  std::string name;
  std::string text;
  bool is_file = true;
  std::vector<Place> origins = {};  ///< Of each line of a translation. Messages point there instead.
};

/// A string out of a source. Escapes and line joins may make it shorter than the stretch it came from.
struct Snippet {
  std::string text;
  Place origin;

  /// Text from the command line or a caller. `name` introduces its messages.
  static Snippet from_argument(std::string name, std::string text);

  [[noreturn]] void fail(std::size_t offset, std::size_t length, std::string_view message) const;
};

}  // namespace skewflow
