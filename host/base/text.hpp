// Text as people save and type it.
#pragma once

#include <cstddef>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace skewflow {

/// UTF-8 with LF line ends, from UTF-8, UTF-16 or UTF-32 with any line ends. Throws InputError on other encodings.
std::string decode_text(std::string bytes, const std::string& name);

inline bool is_continuation_byte(char c) { return (static_cast<unsigned char>(c) & 0xc0U) == 0x80U; }
std::size_t count_characters(std::string_view utf8);

/// Without blanks, no-break spaces among them, at either end.
std::string_view trim(std::string_view text);
std::string lower_case(std::string_view text);
std::vector<std::string_view> split(std::string_view text, char separator);

/// At the commas that are outside all brackets, so that the items may be expressions.
std::vector<std::string> split_list(std::string_view text);

/// For a message: shortened, and without control characters that a terminal would obey.
std::string printable(std::string_view text, std::size_t limit = 120);

/// The whole text as a finite number, with a decimal point and an optional sign.
std::optional<double> parse_number(std::string_view text);

/// The candidate that `word` is most likely a misspelling of.
std::optional<std::string> nearest_match(std::string_view word, const std::vector<std::string>& candidates);
/// " (did you mean 'rho'?)", or else the first few candidates.
std::string suggestion(std::string_view word, const std::vector<std::string>& candidates);

}  // namespace skewflow
