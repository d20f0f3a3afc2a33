// The functions of [tables].
#pragma once

#include <memory>
#include <vector>

#include "host/io/number_table.hpp"
#include "host/io/toml_file.hpp"
#include "kernels/inputs/pieces.hpp"

namespace skewflow {

class LookupTable {
 public:
  /// From an entry of [tables], whose file has been read.
  explicit LookupTable(const TomlNode& node);

  /// Of its pieces: 0, 1 or 3.
  int degree() const { return degree_; }
  /// At most, of the pieces that steps follow.
  int followed_degree() const;
  bool has_ends() const { return outside_ == kernels::Outside::fail; }
  /// Whether the derivative of that order is discontinuous somewhere.
  bool jumps(int order) const;

  /// As kernels::Pieces reads it.
  const std::vector<double>& block() const { return block_; }
  double value(double x, int order) const { return kernels::Pieces(block_.data()).value(x, order); }

  /// Steps end at every knot, so a dense table would make them tiny. Here each run of pieces that one polynomial
  /// follows to that relative accuracy, or to rounding, has become one piece. With `slopes` its derivative must do so
  /// too.
  std::vector<double> followed_block(double accuracy, bool slopes, bool single) const;

  std::string name;
  double low = 0;
  double high = 0;

 private:
  int degree_ = 3;
  kernels::Outside outside_ = kernels::Outside::fail;
  bool wraps_smoothly_ = true;
  std::vector<double> block_;
};

/// Reads the file of each entry of [tables] that names one, or takes its numbers from `arrays`. Returns the paths.
std::vector<std::string> read_table_files(TomlNode& file, const std::filesystem::path& folder,
                                          const SamplesByName& arrays);

}  // namespace skewflow
