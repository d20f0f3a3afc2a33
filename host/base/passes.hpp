#pragma once

#include <string>
#include <vector>

namespace skewflow {

/// The column that --both-ways adds, and its words.
inline const std::string pass_column = "pass";
inline const std::vector<std::string> pass_names{"forward", "backward"};

}  // namespace skewflow
