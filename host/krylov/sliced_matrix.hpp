#pragma once

#include <array>
#include <vector>

#include "host/krylov/sparse_matrix.hpp"

/// The program stays portable: the loader picks the version that the processor can run. It would do so before
/// ThreadSanitizer has started.
#if defined(__x86_64__) && !defined(__clang__) && !defined(__SANITIZE_THREAD__)
#define SKEWFLOW_VECTORISED __attribute__((target_clones("fma", "default"), flatten))
#else
#define SKEWFLOW_VECTORISED
#endif

namespace skewflow {

/// A matrix arranged for products on the CPU. A slice of rows whose entries lie on few diagonals is stored by
/// diagonals, which needs no indices and no gathers, and equal pieces of diagonals are stored once. So the matrix of a
/// regular grid stays in the cache. Other slices use the compressed rows.
class SlicedMatrix {
 public:
  static constexpr int slice_rows = 32;

  /// The entries of a slice on one diagonal.
  struct alignas(64) Piece : std::array<double, slice_rows> {};
  struct Diagonal {
    int offset;
    int piece;
  };

  /// `rows` must outlive it.
  explicit SlicedMatrix(const SparseMatrix& rows);

  /// Rows `first` to `end` of the product, into result[0...]. `first` must start a slice.
  void multiply(int first, int end, const double* x, double* result) const;
  bool is_zero(int first, int end) const {
    return entries_before_[first / slice_rows] == entries_before_[(end - 1) / slice_rows + 1];
  }
  /// The lowest and highest entry of x that those rows read.
  std::pair<int, int> reach(int first, int end) const;
  /// What one product reads of the matrix.
  double bytes() const;

 private:
  const SparseMatrix* rows_;
  std::vector<int> starts_;          ///< Of each slice's diagonals. A slice without any uses the compressed rows.
  std::vector<int> entries_before_;  ///< Each slice. Unlike the starts of the rows, these stay in the cache.
  std::vector<Diagonal> diagonals_;
  std::vector<Piece> pieces_;
  double compressed_bytes_ = 0;
};

}  // namespace skewflow
