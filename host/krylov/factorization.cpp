#include "host/krylov/factorization.hpp"

#include <Eigen/IterativeLinearSolvers>
#include <Eigen/SparseCholesky>

#include "host/base/errors.hpp"

namespace skewflow {
namespace {

using Eigen::VectorXd;

/// Twice along the diagonal.
SparseMatrix doubled(const Eigen::SparseMatrix<double, Eigen::RowMajor>& a) {
  const auto n = static_cast<int>(a.rows());
  return by_rows(2 * n, 2 * a.nonZeros(), [&](int i, auto add) {
    for (Eigen::SparseMatrix<double, Eigen::RowMajor>::InnerIterator it(a, i % n); it; ++it)
      add(it.index() + i / n * n, it.value());
  });
}

template <class Solve>
Operator::Product swapped_solves(int n, Solve solve) {
  return [n, solve](std::span<const double> x, std::span<double> y) {
    Eigen::Map<VectorXd>(y.data(), n) = solve(Eigen::Map<const VectorXd>(x.data() + n, n));
    Eigen::Map<VectorXd>(y.data() + n, n) = -solve(Eigen::Map<const VectorXd>(x.data(), n));
  };
}

}  // namespace

EigenSparse to_eigen(const SparseMatrix& matrix) {
  return Eigen::Map<const Eigen::SparseMatrix<double, Eigen::RowMajor>>(matrix.size(), matrix.size(),
                                                                        matrix.starts.back(), matrix.starts.data(),
                                                                        matrix.columns.data(), matrix.values.data());
}

std::optional<Fill> predict_fill(const EigenSparse& a, double most_entries) {
  const auto n = static_cast<int>(a.rows());
  EigenSparse pattern(n, n);
  pattern.setIdentity();
  pattern += EigenSparse(a.transpose()).cwiseAbs() + a.cwiseAbs();
  Eigen::PermutationMatrix<Eigen::Dynamic> order;
  Eigen::AMDOrdering<int>()(pattern.selfadjointView<Eigen::Lower>(), order);
  const Eigen::PermutationMatrix<Eigen::Dynamic> place = order.inverse();
  // Eigen's own analysis would allocate the factor. Row k of it has an entry wherever the elimination tree leads from
  // the entries of row k of the matrix.
  std::vector<int> parent(n, -1);
  std::vector<int> visited(n, -1);
  std::vector<int> counts(n);
  Fill fill{static_cast<double>(n), 0};
  for (int k = 0; k < n && fill.entries <= most_entries; ++k) {
    for (EigenSparse::InnerIterator it(pattern, order.indices()[k]); it; ++it) {
      for (int i = place.indices()[it.index()]; i < k && visited[i] != k; i = parent[i]) {
        if (parent[i] < 0) parent[i] = k;
        visited[i] = k;
        fill.entries += 1;
        fill.operations += 2.0 * ++counts[i];
      }
    }
  }
  return fill.entries <= most_entries ? std::optional(fill) : std::nullopt;
}

std::optional<WeakPivot> find_weak_pivot(const EigenSparse& a) {
  Eigen::SimplicialLDLT<EigenSparse> factor;
  // An exact zero would end the factorisation before it has written all the pivots.
  factor.setShift(0, 1 + 0x1p-50).compute(a);
  if (factor.info() != Eigen::Success) return WeakPivot{};
  const VectorXd pivots = factor.vectorD();
  WeakPivot worst{0, HUGE_VAL};
  // What follows a pivot that is not positive means nothing.
  for (int k = 0; k < a.rows() && worst.share > 0; ++k) {
    const int row = factor.permutationPinv().indices()[k];
    const double share = pivots[k] / std::abs(a.coeff(row, row));
    if (!(share >= worst.share)) worst = {row, share};
  }
  return worst.share > 1e-11 ? std::nullopt : std::optional(worst);
}

OperatorAccess::Data structure_of_mass(const Operator& mass) {
  const auto m = std::make_shared<EigenSparse>(to_eigen(matrix_of(mass)));
  const auto n = static_cast<int>(m->rows());
  // Conjugate gradients take some dozens of products with a mass matrix.
  if (!predict_fill(*m, std::max(20.0 * static_cast<double>(m->nonZeros()), 3e6))) {
    const auto solve = [m](const VectorXd& b) {
      Eigen::ConjugateGradient<EigenSparse, Eigen::Lower | Eigen::Upper> solver(*m);
      VectorXd x = solver.setTolerance(1e-15).solve(b);
      if (solver.info() != Eigen::Success)
        throw RunError("the mass M is singular or not positive definite: lump it onto its diagonal");
      return x;
    };
    return {.size = 2 * std::int64_t{n}, .product = swapped_solves(n, solve)};
  }
  const auto factor = std::make_shared<Eigen::SimplicialLLT<EigenSparse>>(*m);
  if (factor->info() != Eigen::Success)
    throw InputError("the mass M must be positive definite, but it has no Cholesky factor");
  const EigenSparse lower = factor->matrixL();
  const int* places = factor->permutationP().indices().data();
  const int* rows = factor->permutationPinv().indices().data();
  TriangularSolves solves{by_rows(2 * n, 2 * n, [&](int i, auto add) { add(rows[i % n] + i / n * n, 1); }),
                          doubled(lower), doubled(lower.transpose()), by_rows(2 * n, 2 * n, [&](int i, auto add) {
                            add(places[i % n] + (i < n ? n : 0), i < n ? 1 : -1);
                          })};
  return {.size = 2 * std::int64_t{n},
          .product = swapped_solves(n, [factor](const VectorXd& b) -> VectorXd { return factor->solve(b); }),
          .solves = std::make_shared<TriangularSolves>(std::move(solves))};
}

}  // namespace skewflow
