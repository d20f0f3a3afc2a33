#include "host/base/source.hpp"

#include <algorithm>

#include "host/base/text.hpp"

namespace skewflow {

void Place::fail(std::string_view message) const {
  const std::string_view text = source->text;
  const std::string_view before = text.substr(0, offset);
  if (const auto line = std::ranges::count(before, '\n'); line < std::ssize(source->origins)) {
    const Place& origin = source->origins[line];
    origin.fail(message);
  }
  const std::size_t line_start = before.rfind('\n') + 1;
  const std::size_t line_end = std::min(text.find('\n', before.size()), text.size());
  const std::string where = source->is_file
                                ? fmt::format("{}:{}:{}", source->name, std::ranges::count(before, '\n') + 1,
                                              count_characters(before.substr(line_start)) + 1)
                                : source->name;
  // Of a long line, show the part around the fault.
  std::size_t first = before.size() - line_start > 80 ? before.size() - 60 : line_start;
  while (first < before.size() && is_continuation_byte(text[first])) ++first;
  const std::string_view marked =
      text.substr(before.size(), std::min({length, line_end - before.size(), std::size_t{40}}));
  throw bad_input("{}: {}\n  {}\n  {}{}", where, message, printable(text.substr(first, line_end - first)),
                  std::string(count_characters(before.substr(first)), ' '),
                  std::string(std::max<std::size_t>(count_characters(marked), 1), '^'));
}

Snippet Snippet::from_argument(std::string name, std::string text) {
  const Place origin{std::make_shared<Source>(Source{std::move(name), text, false}), 0, text.size()};
  return {std::move(text), origin};
}

void Snippet::fail(std::size_t offset, std::size_t length, std::string_view message) const {
  // Follow the text through the source, which has quotes and escapes between its characters.
  const std::string_view raw = std::string_view(origin.source->text).substr(origin.offset, origin.length);
  std::size_t position = 0;
  for (std::size_t i = 0; i <= offset && i < text.size(); ++i) {
    const std::size_t found = raw.find(text[i], position);
    if (found != std::string_view::npos && text[i] != '\n') position = i < offset ? found + 1 : found;
  }
  Place{origin.source, origin.offset + position, length}.fail(message);
}

}  // namespace skewflow
