#pragma once

#include <algorithm>
#include <cctype>
#include <string>

namespace skewflow::python {

/// Spells the options in a message as Python does: `max_steps` for --max-steps. What stands in quotes or on an indented
/// line is the user's own text, and what follows the word "option" belongs to another program.
inline std::string with_keywords(std::string_view message) {
  const auto is_letter = [&](std::size_t k) {
    return k < message.size() && std::isalnum(static_cast<unsigned char>(message[k])) != 0;
  };
  std::string result;
  for (std::size_t k = 0; k < message.size();) {
    const std::string_view rest = message.substr(k);
    const bool starts_word = k == 0 || std::string_view(" \n(").find(message[k - 1]) != std::string::npos;
    std::size_t length = 1;
    if (rest.starts_with("\n ") || (starts_word && rest[0] == '\'')) {
      length = std::min(rest.find(rest[0], 1), rest.size());
    } else if (starts_word && rest.starts_with("-o ")) {
      result += "`output`";
      k += 2;
      continue;
    } else if (starts_word && rest.starts_with("--") && is_letter(k + 2) && !result.ends_with("option ")) {
      result += '`';
      for (k += 2; is_letter(k) || (k < message.size() && message[k] == '-' && is_letter(k + 1)); ++k)
        result += message[k] == '-' ? '_' : message[k];
      result += '`';
      continue;
    }
    result += rest.substr(0, length);
    k += length;
  }
  return result;
}

}  // namespace skewflow::python
