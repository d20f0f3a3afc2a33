#pragma once

#include <string>
#include <string_view>

#include "skewflow/table.hpp"

namespace skewflow {

/// The columns of numbers in a CSV result, for a picture. Every failure reads as `diverged`. `file` is for messages.
Table parse_result_file(std::string_view text, const std::string& file);

}  // namespace skewflow
