// Finds the statements of one shape in a large graph, and writes a loop for each shape. The graph has forgotten the
// families of the model, so this serves derivatives and typed-out equations as well.
#pragma once

#include "host/codegen/statements.hpp"

namespace skewflow {

/// What kernels/steppers/loops.hpp reads at run time.
struct LoopTables {
  std::vector<std::array<int, 4>> heads;
  std::vector<int> indices;
  std::vector<double> numbers;

  /// The heads, then the indices.
  std::vector<int> all_indices() const;
};

/// `nodes` are the terms to compute, in ascending order. There is no result if the loops would have more than `longest`
/// operations in their text.
std::optional<Statements> write_loops(const Assignments& list, const Terms& nodes, const CellOf& cell_of,
                                      LoopTables& tables, std::size_t longest);

}  // namespace skewflow
