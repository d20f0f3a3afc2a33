#pragma once

#include <filesystem>
#include <span>
#include <vector>

#include "host/io/files.hpp"
#include "skewflow/operator.hpp"

namespace skewflow {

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
