#pragma once

#include <algorithm>
#include <optional>
#include <string>
#include <vector>

#include "host/io/share.hpp"
#include "skewflow/operator.hpp"

namespace skewflow {

/// Compressed rows, with ascending columns.
struct SparseMatrix {
  std::vector<int> starts;
  std::vector<int> columns;
  std::vector<double> values;

  int size() const { return static_cast<int>(starts.size()) - 1; }
  double at(int row, int column) const;
  /// Calls visit(column, value) for the entries of a row.
  void for_row(int row, auto visit) const {
    for (int k = starts[row]; k < starts[row + 1]; ++k) visit(columns[k], values[k]);
  }
};

/// `row(i, add)` calls add(column, value) in ascending order. `entries` is a guess at their number.
template <class Row>
SparseMatrix by_rows(int size, std::size_t entries, Row row) {
  SparseMatrix matrix{{0}, {}, {}};
  matrix.starts.reserve(size + 1);
  matrix.columns.reserve(entries);
  matrix.values.reserve(entries);
  for (int i = 0; i < size; ++i) {
    row(i, [&](int column, double value) {
      matrix.columns.push_back(column);
      matrix.values.push_back(value);
    });
    matrix.starts.push_back(static_cast<int>(matrix.columns.size()));
  }
  return matrix;
}

/// A product with four matrices, for a back end that cannot call a function: last U^-1 L^-1 first.
struct TriangularSolves {
  SparseMatrix first;
  SparseMatrix lower;
  SparseMatrix upper;
  SparseMatrix last;
};

struct Operator::Data {
  std::int64_t size = 0;
  std::string name = {};
  SparseMatrix matrix = {};  ///< Unless there is a product.
  Product product = {};
  std::shared_ptr<const TriangularSolves> solves = {};  ///< The same as the product, if it has that form.
  bool checked = false;  ///< Whether it is skew, or positive definite, by the way that it was made.
  // What a structure was made from.
  std::optional<Operator> stiffness = {};
  std::optional<Operator> mass = {};
  bool complex = false;
  // Where ranks divide it, the above describe the square block of this rank's rows and columns.
  Share share = {};
  std::int64_t whole_size = 0;
  /// The entries between those and another rank's, in both directions, sorted. Their indices count in the whole matrix.
  std::vector<Entry> crossing = {};
};

struct OperatorAccess {
  using Data = Operator::Data;
  static const Data& data(const Operator& op) { return *op.data_; }
  static Operator wrap(Data data);
};

inline const SparseMatrix& matrix_of(const Operator& op) { return OperatorAccess::data(op).matrix; }
inline bool is_function(const Operator& op) { return static_cast<bool>(OperatorAccess::data(op).product); }
inline const Share& share_of(const Operator& op) { return OperatorAccess::data(op).share; }
inline std::int64_t whole_size(const Operator& op) {
  return share_of(op).is_all() ? op.size() : OperatorAccess::data(op).whole_size;
}
inline const std::vector<Operator::Entry>& crossing_of(const Operator& op) { return OperatorAccess::data(op).crossing; }
inline bool comes_before(const Operator::Entry& a, const Operator::Entry& b) {
  return std::pair(a.row, a.column) < std::pair(b.row, b.column);
}

/// Calls visit(column, value) for a row that the rank holds, with the columns of the whole matrix: first those of its
/// own block, then those of other ranks.
void for_whole_row(const Operator& op, int row, auto visit) {
  const Share& share = share_of(op);
  matrix_of(op).for_row(row, [&](int j, double value) { visit(share.global(j), value); });
  const std::vector<Operator::Entry>& crossing = crossing_of(op);
  auto entry = std::ranges::lower_bound(crossing, share.global(row), {}, &Operator::Entry::row);
  for (; entry != crossing.end() && entry->row == share.global(row); ++entry) visit(entry->column, entry->value);
}

/// A rank's share of the matrix in a file.
ComplexOperator read_operator(const std::filesystem::path& path, const Share& share);
/// The same, which refuses a complex one.
Operator read_real_operator(const std::filesystem::path& path, const Share& share);
/// Of the size of `other`, and divided as that is.
Operator identity_like(const Operator& other);
Operator zero_like(const Operator& other);

/// Whether the state holds the real and the imaginary part of each unknown in turn.
inline bool is_complex(const Operator& structure) { return OperatorAccess::data(structure).complex; }

}  // namespace skewflow
