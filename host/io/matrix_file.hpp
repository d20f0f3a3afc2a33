// Matrices and vectors in Matrix Market files, NumPy's .npy and SciPy's .npz, told apart by their first bytes.
#pragma once

#include <limits>
#include <optional>

#include "host/base/files.hpp"
#include "host/io/share.hpp"
#include "skewflow/operator.hpp"

namespace skewflow {

class LineReader;
struct Bytes;

/// Also with a plus sign, or with Fortran's D for E.
std::optional<double> parse_loosely(std::string_view word);

/// Entries are counted in 32 bits.
inline constexpr double max_entries = std::numeric_limits<int>::max() - 1024;

/// Why a system of this many unknowns cannot be held; empty if it can.
std::string size_objection(double unknowns, int ranks = 1);

/// The entries that are not zero, with the mirror images that a file leaves out.
struct MatrixFile {
  int rows = 0;
  int columns = 0;
  std::vector<Operator::Entry> entries = {};
  std::vector<Operator::Entry> imaginary = {};
  /// Of an edge list, which has no size and counts from the family's own first index: where each entry stands.
  std::vector<std::size_t> lines = {};
  /// It keeps only the entries in the rows and the columns of this share. Their indices stay those of the file.
  Share share = {};
  bool is_complex = false;  ///< Whether any entry has an imaginary part, also outside the share.

  /// If the size is no multiple of the share's rows, the share becomes one of this size.
  static MatrixFile of_size(int rows, int columns, Share share);
  bool is_vector() const { return rows == 1 || columns == 1; }
  /// For a file with so many entries in all.
  void reserve(std::size_t count) { entries.reserve(std::min(count, 2 * count / share.ranks)); }
  void add(int row, int column, double re, double im = 0) {
    is_complex = is_complex || im != 0;
    if (!share.is_all() && (is_vector() ? !share.holds(row + column) : !share.holds(row) && !share.holds(column)))
      return;
    if (re != 0) entries.push_back({row, column, re});
    if (im != 0) imaginary.push_back({row, column, im});
  }
};

// These throw an InputError that names the file, and the line where there is one.
MatrixFile read_matrix(const std::filesystem::path& path, const Share& share = {});
/// With `plain`, a file without a header is a vector in plain text.
MatrixFile read_matrix_market(const std::filesystem::path& path, bool plain = false, const Share& share = {});
MatrixFile read_plain_vector(LineReader& reader, std::string_view first_line, const Share& share);
MatrixFile parse_numpy(const Bytes& bytes, const Share& share);
MatrixFile parse_numpy(std::string_view bytes, const std::string& name);

/// The entries of a vector that a rank holds. A complex one has the real and the imaginary part of each in turn.
struct HeldVector {
  std::vector<double> numbers;
  std::int64_t size = 0;  ///< Of the whole vector, in entries.
};
/// The share's rows must be given, and count entries.
HeldVector read_held_vector(const std::filesystem::path& path, bool complex, const Share& share);
std::vector<double> read_state(const std::filesystem::path& path, bool complex);

/// The file of --final: .npy if its name says so, and otherwise Matrix Market. The numbers read back exactly.
class StateFile {
 public:
  /// Throws InputError if it could not be written.
  explicit StateFile(const std::string& path);
  void write(std::span<const double> state, bool complex);

  // The same in pieces, each of whole entries.
  void begin(std::int64_t numbers, bool complex);
  void append(std::span<const double> piece);
  void commit() { file_.commit(); }

 private:
  bool numpy_;
  bool complex_ = false;
  OutputFile file_;
};

}  // namespace skewflow
