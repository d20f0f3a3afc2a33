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

SparseMatrix compressed(std::int64_t rows, const std::vector<Operator::Entry>& entries, const std::string& shown) {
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
  return matrix;
}

/// Sorts them, adds up duplicates and drops zeros. Two ranks that hold one entry get the same sum.
void tidy_entries(std::vector<Operator::Entry>& entries) {
  std::ranges::stable_sort(entries, comes_before);
  std::size_t kept = 0;
  for (const Operator::Entry& entry : entries) {
    if (kept == 0 || comes_before(entries[kept - 1], entry)) {
      entries[kept++] = entry;
    } else {
      entries[kept - 1].value += entry.value;
    }
  }
  entries.resize(kept);
  std::erase_if(entries, [](const Operator::Entry& entry) { return entry.value == 0; });
}

Operator part_of_file(const MatrixFile& file, std::vector<Operator::Entry> entries, const std::string& name) {
  const Share& share = file.share;
  if (share.is_all() || file.rows != file.columns) return {file.rows, file.columns, entries, name};
  if (share.rows < share.ranks)
    throw bad_input("{}: its {} rows are too few for {} ranks", name, share.rows, share.ranks);
  const auto crosses = [&](const Operator::Entry& entry) {
    return share.holds(entry.row) != share.holds(entry.column);
  };
  std::vector<Operator::Entry> crossing;
  std::ranges::copy_if(entries, std::back_inserter(crossing), crosses);
  tidy_entries(crossing);
  std::erase_if(entries, crosses);
  for (Operator::Entry& entry : entries) entry = {share.local(entry.row), share.local(entry.column), entry.value};
  const std::int64_t size = share.held(file.rows);
  return OperatorAccess::wrap({.size = size,
                               .name = name,
                               .matrix = compressed(size, entries, name),
                               .share = share,
                               .whole_size = file.rows,
                               .crossing = std::move(crossing)});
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
  SparseMatrix matrix = compressed(rows, entries, shown);
  data_ = std::make_shared<Data>(Data{rows, std::move(name), std::move(matrix), {}});
}

Operator::Operator(std::int64_t size, Product product) {
  check_size(size, "operator");
  if (!product) throw InputError("operator: the function is empty");
  data_ = std::make_shared<Data>(Data{size, "", {}, std::move(product)});
}

ComplexOperator read_operator(const std::filesystem::path& path, const Share& share) {
  MatrixFile file = read_matrix(path, share);
  ComplexOperator matrix(part_of_file(file, std::move(file.entries), path.string()));
  if (file.is_complex) matrix.imaginary = part_of_file(file, std::move(file.imaginary), path.string());
  return matrix;
}

Operator read_real_operator(const std::filesystem::path& path, const Share& share) {
  const ComplexOperator matrix = read_operator(path, share);
  if (matrix.imaginary)
    throw bad_input("{}: the matrix is complex, which it may be only with --hamiltonian", path.string());
  return matrix.real;
}

Operator Operator::read(const std::filesystem::path& path) { return read_real_operator(path, {}); }
ComplexOperator ComplexOperator::read(const std::filesystem::path& path) { return read_operator(path, {}); }

Operator identity_like(const Operator& other) {
  return OperatorAccess::wrap(
      {.size = other.size(),
       .matrix = by_rows(static_cast<int>(other.size()), other.size(), [](int i, auto add) { add(i, 1); }),
       .checked = true,
       .share = share_of(other),
       .whole_size = whole_size(other)});
}

Operator zero_like(const Operator& other) {
  return OperatorAccess::wrap({.size = other.size(),
                               .name = OperatorAccess::data(other).name,
                               .matrix = {std::vector<int>(other.size() + 1), {}, {}},
                               .share = share_of(other),
                               .whole_size = whole_size(other)});
}

Operator Operator::identity(std::int64_t size) {
  check_size(size, "identity");
  return identity_like(OperatorAccess::wrap({.size = size}));
}

std::int64_t Operator::size() const { return data_->size; }

}  // namespace skewflow
