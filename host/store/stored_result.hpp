#pragma once

#include <string>

#include "skewflow/table.hpp"

namespace skewflow {

/// Whether -o means a store.
bool names_a_store(std::string_view output);

/// A store's numbers in the columns of a CSV result, for a picture. A grid with more members than a picture has points
/// is thinned evenly. Members that failed or are pending read as `diverged`.
Table read_stored_result(const std::string& path);

}  // namespace skewflow
