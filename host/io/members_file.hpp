#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "skewflow/table.hpp"

namespace skewflow {

/// `x_1_2` for `x[1,2]`; other names as they are.
std::string canonical_name(std::string_view name);

/// Every word that may be a heading of such a table, whatever its separator and its title rows.
std::vector<std::string> possible_headings(std::string_view text);

/// Reads a table of members as spreadsheets and scripts save one. Columns headed by one of `inputs` hold numbers, the
/// others labels. Throws InputError, naming the line, on whatever it would have to guess.
std::vector<Column> parse_members_file(std::string_view text, const std::string& file,
                                       const std::vector<std::string>& inputs, std::vector<std::string>& warnings);

}  // namespace skewflow
