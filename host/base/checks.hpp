// Checks of options that every command shares. Messages spell an option as the command line does.
#pragma once

#include <fmt/ranges.h>
#include <algorithm>
#include <cmath>
#include <optional>
#include <string>
#include <vector>

#include "host/base/errors.hpp"
#include "host/base/text.hpp"

namespace skewflow {

/// The position of `word` among `words`. An empty word means the first.
inline int one_of(std::string_view option, const std::string& word, const std::vector<std::string>& words) {
  if (word.empty()) return 0;
  const auto found = std::ranges::find(words, word);
  if (found != words.end()) return static_cast<int>(found - words.begin());
  throw bad_input("{} must be one of {}, not '{}'", option, fmt::join(words, ", "), printable(word));
}

inline void require_finite(std::string_view option, std::optional<double> value) {
  if (value && !std::isfinite(*value)) throw bad_input("{} must be finite, not {}", option, *value);
}

inline void require_positive(std::string_view option, std::optional<double> value) {
  require_finite(option, value);
  if (value && *value <= 0) throw bad_input("{} must be greater than 0, not {}", option, *value);
}

inline void require_between(std::string_view option, std::optional<double> value, double low, double high) {
  if (!value || (*value >= low && *value <= high)) return;
  throw bad_input("{} must lie between {:g} and {:g}, not {}", option, low, high, *value);
}

inline void refuse_if(bool given, std::string_view option, std::string_view reason) {
  if (given) throw bad_input("{} cannot be used here: {}", option, reason);
}

}  // namespace skewflow
