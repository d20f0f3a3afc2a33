#include <algorithm>
#include <cmath>
#include <numeric>

#include "host/base/errors.hpp"
#include "host/io/matrix_market.hpp"
#include "host/krylov/sparse_matrix.hpp"
#include "skewflow/krylov.hpp"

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

/// `row(i, add)` calls add(column, value) in ascending order.
template <class Row>
Operator by_rows(int size, int longest_row, Row row) {
  SparseMatrix matrix{{0}, {}, {}};
  matrix.starts.reserve(size + 1);
  matrix.columns.reserve(std::size_t{1} * size * longest_row);
  matrix.values.reserve(std::size_t{1} * size * longest_row);
  for (int i = 0; i < size; ++i) {
    row(i, [&](int column, double value) {
      matrix.columns.push_back(column);
      matrix.values.push_back(value);
    });
    matrix.starts.push_back(static_cast<int>(matrix.columns.size()));
  }
  return OperatorAccess::wrap(std::move(matrix));
}

}  // namespace

double SparseMatrix::at(int row, int column) const {
  const auto end = columns.begin() + starts[row + 1];
  const auto found = std::lower_bound(columns.begin() + starts[row], end, column);
  return found != end && *found == column ? values[found - columns.begin()] : 0;
}

Operator OperatorAccess::wrap(SparseMatrix matrix) {
  const int size = matrix.size();
  return Operator(std::make_shared<Data>(Data{size, "", std::move(matrix), {}}));
}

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
  const MatrixFile file = read_matrix_market(path);
  return {file.rows, file.columns, file.entries, path.string()};
}

Operator Operator::identity(std::int64_t size) {
  check_size(size, "identity");
  return by_rows(static_cast<int>(size), 1, [](int i, auto add) { add(i, 1); });
}

std::int64_t Operator::size() const { return data_->size; }

PoissonSystem mass_spring_chain(std::int64_t masses) {
  constexpr double mass = 0.5;
  constexpr double spring = 124;
  if (const std::string objection = size_objection(2 * static_cast<double>(masses)); !objection.empty())
    throw InputError("--chain has two unknowns for each mass: " + objection);
  const auto n = static_cast<int>(2 * masses);
  return {by_rows(n, 1, [](int i, auto add) { add(i % 2 == 0 ? i + 1 : i - 1, i % 2 == 0 ? 1 : -1); }),
          by_rows(n, 2, [n](int i, auto add) {
            if (i % 2 == 0 && i > 0) add(i - 2, -spring);
            add(i, i % 2 == 1 ? 1 / mass : i == 0 ? spring : 2 * spring);
            if (i % 2 == 0 && i + 2 < n) add(i + 2, -spring);
          })};
}

}  // namespace skewflow
