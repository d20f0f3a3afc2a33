#pragma once

#include <Eigen/SparseCore>

#include "host/krylov/sparse_matrix.hpp"

namespace skewflow {

using EigenSparse = Eigen::SparseMatrix<double>;
EigenSparse to_eigen(const SparseMatrix& matrix);

/// What a Cholesky factor with the pattern of a + a' would take, in the order of approximate minimum degree.
struct Fill {
  double entries = 0;
  double operations = 0;
};
/// Nothing if it has more than `most_entries`.
std::optional<Fill> predict_fill(const EigenSparse& a, double most_entries);

/// A row at which a symmetric matrix shows that it is singular but for rounding, or not positive definite. The worst
/// counts.
struct WeakPivot {
  int row = 0;
  double share = 0;  ///< Of the diagonal entry, that is left as the pivot.
};
std::optional<WeakPivot> find_weak_pivot(const EigenSparse& a);

/// [[0, M^-1], [-M^-1, 0]], by the Cholesky factor of M, or by conjugate gradients where that would fill in too much.
OperatorAccess::Data structure_of_mass(const Operator& mass);

}  // namespace skewflow
