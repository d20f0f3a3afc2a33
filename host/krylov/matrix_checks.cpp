#include "host/krylov/setup.hpp"

#include <Eigen/SparseCholesky>
#include <cmath>

#include "host/base/errors.hpp"
#include "host/krylov/sparse_matrix.hpp"

namespace skewflow {
namespace {

/// Up to this size a factorisation takes a moment, even if it fills in.
constexpr int largest_factorised = 1500;

[[noreturn]] void fail(const Operator& op, const char* role, const std::string& message) {
  const std::string& name = OperatorAccess::data(op).name;
  throw bad_input("{}{}the {} {}", name, name.empty() ? "" : ": ", role, message);
}

double largest_in(const SparseMatrix& matrix, int first_row, int end_row) {
  double largest = 0;
  for (int k = matrix.starts[first_row]; k < matrix.starts[end_row]; ++k)
    largest = std::max(largest, std::abs(matrix.values[k]));
  return largest;
}

/// Assembly leaves errors in proportion to the entries that were added up, which may be much larger than their sum.
void check_mirrored(const Operator& op, const char* role, double sign) {
  const SparseMatrix& matrix = OperatorAccess::data(op).matrix;
  const double floor = 1e-15 * largest_in(matrix, 0, matrix.size());
  for (int i = 0; i < matrix.size(); ++i) {
    for (int k = matrix.starts[i]; k < matrix.starts[i + 1]; ++k) {
      const int j = matrix.columns[k];
      const double mirror = matrix.at(j, i);
      const double gap = std::abs(matrix.values[k] - sign * mirror);
      if (gap <= floor || gap <= 1e-14 * std::max(largest_in(matrix, i, i + 1), largest_in(matrix, j, j + 1)) ||
          gap <= 1e-12 * std::abs(mirror))
        continue;
      fail(op, role,
           fmt::format("must be {}, but entry ({}, {}) is {}{}", sign > 0 ? "symmetric" : "skew", i + 1, j + 1,
                       matrix.values[k], i == j ? "" : fmt::format(" and entry ({}, {}) is {}", j + 1, i + 1, mirror)));
    }
  }
}

}  // namespace

void check_size(const Operator& op, const char* role, std::size_t unknowns) {
  if (op.size() == static_cast<std::int64_t>(unknowns)) return;
  fail(op, role, fmt::format("is {0} x {0}, but the size of the initial state is {1}", op.size(), unknowns));
}

void check_structure(const Operator& structure) {
  if (!OperatorAccess::data(structure).product) check_mirrored(structure, "structure J", -1);
}

void check_energy(const Operator& energy) {
  if (OperatorAccess::data(energy).product) return;
  constexpr const char* role = "energy Q";
  check_mirrored(energy, role, 1);
  const SparseMatrix& q = OperatorAccess::data(energy).matrix;
  std::vector<double> diagonal(q.size());
  for (int i = 0; i < q.size(); ++i) {
    diagonal[i] = q.at(i, i);
    if (diagonal[i] <= 0)
      fail(energy, role, fmt::format("must be positive definite, but entry ({0}, {0}) is {1}", i + 1, diagonal[i]));
    for (int k = q.starts[i]; q.columns[k] < i; ++k) {
      if (q.values[k] / diagonal[i] * q.values[k] < diagonal[q.columns[k]]) continue;
      fail(
          energy, role,
          fmt::format("must be positive definite, but entry ({}, {}) outweighs the diagonal", i + 1, q.columns[k] + 1));
    }
  }
  if (q.size() > largest_factorised) return;
  const Eigen::SparseMatrix<double> copy = Eigen::Map<const Eigen::SparseMatrix<double>>(
      q.size(), q.size(), q.starts.back(), q.starts.data(), q.columns.data(), q.values.data());
  if (Eigen::SimplicialLLT<Eigen::SparseMatrix<double>, Eigen::Lower, Eigen::NaturalOrdering<int>>(copy).info() !=
      Eigen::Success) {
    fail(energy, role, "must be positive definite, but it has no Cholesky factor");
  }
}

}  // namespace skewflow
