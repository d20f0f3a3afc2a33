#include "host/krylov/sliced_matrix.hpp"

#include <algorithm>
#include <string_view>

namespace skewflow {
namespace {

constexpr int height = SlicedMatrix::slice_rows;
using Piece = SlicedMatrix::Piece;

/// Stores pieces, and finds those that it has seen lately.
class PiecePool {
 public:
  explicit PiecePool(std::vector<Piece>& pieces) : pieces_(pieces), recent_(4096, -1) {}

  int intern(const Piece& piece) {
    int& slot = recent_[std::hash<std::string_view>{}({reinterpret_cast<const char*>(piece.data()), sizeof piece}) %
                        recent_.size()];
    if (slot < 0 || piece != pieces_[slot]) {
      slot = static_cast<int>(pieces_.size());
      pieces_.push_back(piece);
    }
    return slot;
  }

 private:
  std::vector<Piece>& pieces_;
  std::vector<int> recent_;
};

/// Returns false if the slice would be mostly zeros, or would read beyond the ends of a vector.
bool split_into_diagonals(const SparseMatrix& matrix, int first, std::vector<int>& offsets,
                          std::vector<Piece>& pieces) {
  const auto most = std::min(64, 3 * (matrix.starts[first + height] - matrix.starts[first]) / height);
  offsets.clear();
  pieces.clear();
  for (int i = first; i < first + height; ++i) {
    for (int k = matrix.starts[i]; k < matrix.starts[i + 1]; ++k) {
      const int offset = matrix.columns[k] - i;
      const auto place = std::ranges::find(offsets, offset) - offsets.begin();
      if (place == std::ssize(offsets)) {
        if (place == most || first + offset < 0 || first + offset + height > matrix.size()) return false;
        offsets.push_back(offset);
        pieces.emplace_back();
      }
      pieces[place][i - first] = matrix.values[k];
    }
  }
  return true;
}

SKEWFLOW_VECTORISED void multiply_slices(const SparseMatrix& rows, const int* starts,
                                         const SlicedMatrix::Diagonal* diagonals, const Piece* pieces, int first,
                                         int end, const double* x, double* result) {
  using Four = double __attribute__((vector_size(32), aligned(8), may_alias));
  for (int top = first; top < end; top += height, result += height) {
    const int* slice = starts + top / height;
    if (slice[0] == slice[1]) {
      for (int i = top; i < std::min(top + height, end); ++i) {
        double sum = 0;
        for (int k = rows.starts[i]; k < rows.starts[i + 1]; ++k) sum += rows.values[k] * x[rows.columns[k]];
        result[i - top] = sum;
      }
      continue;
    }
    Four sums[height / 4] = {};
    for (int d = slice[0]; d < slice[1]; ++d) {
      const auto* values = reinterpret_cast<const Four*>(pieces[diagonals[d].piece].data());
      const auto* shifted = reinterpret_cast<const Four*>(x + top + diagonals[d].offset);
      // The processor's own prefetching stops at each page. A diagonal near the last has the same lines.
      if (d == slice[0] || std::abs(diagonals[d].offset - diagonals[d - 1].offset) > height) {
        for (int line = 0; line < height; line += 8) __builtin_prefetch(x + top + diagonals[d].offset + 1024 + line);
      }
#pragma GCC unroll 8
      for (int i = 0; i < height / 4; ++i) sums[i] += values[i] * shifted[i];
    }
#pragma GCC unroll 8
    for (int i = 0; i < height / 4; ++i) reinterpret_cast<Four*>(result)[i] = sums[i];
  }
}

}  // namespace

SlicedMatrix::SlicedMatrix(const SparseMatrix& rows) : rows_(&rows), starts_{0}, entries_before_{0} {
  PiecePool pool(pieces_);
  std::vector<int> offsets;
  std::vector<Piece> pieces;
  for (int first = 0; first < rows.size(); first += height) {
    const int end = std::min(first + height, rows.size());
    if (end - first == height && split_into_diagonals(rows, first, offsets, pieces)) {
      for (std::size_t d = 0; d < offsets.size(); ++d) diagonals_.push_back({offsets[d], pool.intern(pieces[d])});
    } else {
      compressed_bytes_ += 12.0 * (rows.starts[end] - rows.starts[first]) + 4.0 * height;
    }
    starts_.push_back(static_cast<int>(diagonals_.size()));
    entries_before_.push_back(rows.starts[end]);
  }
}

void SlicedMatrix::multiply(int first, int end, const double* x, double* result) const {
  multiply_slices(*rows_, starts_.data(), diagonals_.data(), pieces_.data(), first, end, x, result);
}

std::pair<int, int> SlicedMatrix::reach(int first, int end) const {
  int low = first;
  int high = end - 1;
  for (int top = first; top < end; top += height) {
    const int* slice = &starts_[top / height];
    for (int d = slice[0]; d < slice[1]; ++d) {
      low = std::min(low, top + diagonals_[d].offset);
      high = std::max(high, top + diagonals_[d].offset + height - 1);
    }
    for (int k = rows_->starts[top]; slice[0] == slice[1] && k < rows_->starts[std::min(top + height, end)]; ++k) {
      low = std::min(low, rows_->columns[k]);
      high = std::max(high, rows_->columns[k]);
    }
  }
  return {low, high};
}

double SlicedMatrix::bytes() const {
  return compressed_bytes_ +
         static_cast<double>(4 * starts_.size() + 8 * diagonals_.size() + sizeof(Piece) * pieces_.size());
}

}  // namespace skewflow
