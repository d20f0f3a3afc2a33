// Matrices of a quantum system or of a structure, as real ones that act on its whole state.
#pragma once

#include "host/krylov/sparse_matrix.hpp"
#include "skewflow/krylov.hpp"

namespace skewflow {

/// A rank's share of the chain.
PoissonSystem mass_spring_chain(std::int64_t masses, const Share& share);

/// The product with the matrix, or with -i times it.
Operator acting_on_pairs(const ComplexOperator& matrix, bool times_minus_i);

/// A block of a matrix for the state of a structure. Part 0 is the displacements, and part 1 the velocities.
struct Block {
  Operator matrix;
  int row_part = 0;
  int column_part = 0;
  const SparseMatrix* divisors = nullptr;  ///< A diagonal matrix, by which the rows are divided.
};
/// A row part has one block at most. They come in its order.
Operator from_blocks(const std::vector<Block>& blocks);

}  // namespace skewflow
