// Matrices and vectors in Matrix Market files, NumPy's .npy and SciPy's .npz, told apart by their first bytes.
#pragma once

#include <limits>
#include <optional>

#include "host/base/files.hpp"
#include "skewflow/operator.hpp"

namespace skewflow {

class LineReader;

/// Also with a plus sign, or with Fortran's D for E.
std::optional<double> parse_loosely(std::string_view word);

/// Entries are counted in 32 bits.
inline constexpr double max_entries = std::numeric_limits<int>::max() - 1024;

/// Why a system of this many unknowns cannot be held; empty if it can.
std::string size_objection(double unknowns);

/// The entries that are not zero, with the mirror images that a file leaves out.
struct MatrixFile {
  int rows = 0;
  int columns = 0;
  std::vector<Operator::Entry> entries = {};
  std::vector<Operator::Entry> imaginary = {};
  /// Of an edge list, which has no size and counts from the family's own first index: where each entry stands.
  std::vector<std::size_t> lines = {};

  void add(int row, int column, double re, double im = 0) {
    if (re != 0) entries.push_back({row, column, re});
    if (im != 0) imaginary.push_back({row, column, im});
  }
};

// These throw an InputError that names the file, and the line where there is one.
MatrixFile read_matrix(const std::filesystem::path& path);
/// With `plain`, a file without a header is a vector in plain text.
MatrixFile read_matrix_market(const std::filesystem::path& path, bool plain = false);
MatrixFile read_plain_vector(LineReader& reader, std::string_view first_line);
MatrixFile parse_numpy(std::string_view bytes, const std::string& name);
/// A complex one has the real and the imaginary part of each entry in turn.
std::vector<double> read_state(const std::filesystem::path& path, bool complex);

/// The file of --final: .npy if its name says so, and otherwise Matrix Market. The numbers read back exactly.
class StateFile {
 public:
  /// Throws InputError if it could not be written.
  explicit StateFile(const std::string& path);
  void write(std::span<const double> state, bool complex);

 private:
  bool numpy_;
  OutputFile file_;
};

}  // namespace skewflow
