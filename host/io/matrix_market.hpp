#pragma once

#include <filesystem>
#include <limits>
#include <span>
#include <vector>

#include "host/base/files.hpp"
#include "skewflow/operator.hpp"

namespace skewflow {

/// Entries are counted in 32 bits.
inline constexpr double max_entries = std::numeric_limits<int>::max() - 1024;

/// Why a system of this many unknowns cannot be held; empty if it can.
std::string size_objection(double unknowns);

struct MatrixFile {
  int rows = 0;
  int columns = 0;
  std::vector<Operator::Entry> entries;  ///< With the mirror images of a symmetric or skew file.
};

/// Throws an InputError that names the line at fault.
MatrixFile read_matrix_market(const std::filesystem::path& path);

/// As an n x 1 array whose numbers read back exactly.
void write_matrix_market(std::span<const double> vector, OutputFile& file);

}  // namespace skewflow
