#include <algorithm>
#include <cmath>
#include <numeric>

#include "host/base/errors.hpp"
#include "host/io/matrix_file.hpp"
#include "host/krylov/sparse_matrix.hpp"

namespace skewflow {
namespace {

void check_size(std::int64_t size, const std::string& name) {
  const std::string objection = size_objection(static_cast<double>(size));
  if (!objection.empty()) throw bad_input("{}: {}", name, objection);
}

/// Sorts each row, adds up its duplicates and drops its zeros.
void tidy_rows(SparseMatrix& matrix) {
  std::vector<std::pair<int, double>> row;
  int kept = 0;
  for (int i = 0, begin = 0; i < matrix.size(); ++i) {
    const int end = matrix.starts[i + 1];
    if (!std::is_sorted(matrix.columns.begin() + begin, matrix.columns.begin() + end)) {
      row.clear();
      for (int k = begin; k < end; ++k) row.emplace_back(matrix.columns[k], matrix.values[k]);
      std::ranges::sort(row);
      for (int k = begin; k < end; ++k) std::tie(matrix.columns[k], matrix.values[k]) = row[k - begin];
    }
    while (begin < end) {
      const int column = matrix.columns[begin];
      double sum = 0;
      for (; begin < end && matrix.columns[begin] == column; ++begin) sum += matrix.values[begin];
      matrix.columns[kept] = column;
      matrix.values[kept] = sum;
      kept += sum != 0 ? 1 : 0;
    }
    matrix.starts[i + 1] = kept;
  }
  matrix.columns.resize(kept);
  matrix.values.resize(kept);
}

}  // namespace

double SparseMatrix::at(int row, int column) const {
  const auto end = columns.begin() + starts[row + 1];
  const auto found = std::lower_bound(columns.begin() + starts[row], end, column);
  return found != end && *found == column ? values[found - columns.begin()] : 0;
}

Operator OperatorAccess::wrap(Data data) { return Operator(std::make_shared<Data>(std::move(data))); }

Operator::Operator(std::int64_t rows, std::int64_t columns, const std::vector<Entry>& entries, std::string name) {
  const std::string shown = name.empty() ? "matrix" : name;
  if (rows != columns) throw bad_input("{}: it must be square, but is {} x {}", shown, rows, columns);
  check_size(rows, shown);
  if (static_cast<double>(entries.size()) > max_entries)
    throw bad_input("{}: more than the limit of {:.0f} entries", shown, max_entries);

  SparseMatrix matrix{std::vector<int>(rows + 2), std::vector<int>(entries.size()),
                      std::vector<double>(entries.size())};
  for (const auto& [row, column, value] : entries) {
    const bool inside = std::min(row, column) >= 0 && std::max(row, column) < rows;
    if (!inside || !std::isfinite(value)) {
      throw bad_input("{}: entry ({}, {}), counted from 1, {}", shown, row + 1L, column + 1L,
                      inside ? "is not finite" : "lies outside");
    }
    ++matrix.starts[row + 2];
  }
  std::partial_sum(matrix.starts.begin(), matrix.starts.end(), matrix.starts.begin());
  for (const auto& [row, column, value] : entries) {
    const int place = matrix.starts[row + 1]++;
    matrix.columns[place] = column;
    matrix.values[place] = value;
  }
  matrix.starts.pop_back();
  tidy_rows(matrix);
  data_ = std::make_shared<Data>(Data{rows, std::move(name), std::move(matrix), {}});
}

Operator::Operator(std::int64_t size, Product product) {
  check_size(size, "operator");
  if (!product) throw InputError("operator: the function is empty");
  data_ = std::make_shared<Data>(Data{size, "", {}, std::move(product)});
}

Operator Operator::read(const std::filesystem::path& path) {
  const MatrixFile file = read_matrix(path);
  if (!file.imaginary.empty())
    throw bad_input("{}: the matrix is complex, which only --hamiltonian may be", path.string());
  return {file.rows, file.columns, file.entries, path.string()};
}

Operator Operator::identity(std::int64_t size) {
  check_size(size, "identity");
  return OperatorAccess::wrap({.size = size,
                               .matrix = by_rows(static_cast<int>(size), size, [](int i, auto add) { add(i, 1); }),
                               .checked = true});
}

std::int64_t Operator::size() const { return data_->size; }

}  // namespace skewflow
