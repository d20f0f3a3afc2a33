// Cuts a graph into statements, and sorts those by their shapes.
#pragma once

#include <map>
#include <tuple>

#include "host/codegen/statements.hpp"

namespace skewflow {

/// Statements of one shape read only what earlier levels have written, so they can run in any order.
struct Shape {
  int level = 0;
  std::string text;  ///< With # for each index, and $ for each number.
  std::string sums;  ///< If not empty, the text is an addend, and this is the array that it is added to.

  bool operator<(const Shape& other) const {
    return std::tie(level, text, sums) < std::tie(other.level, other.text, other.sums);
  }
};

/// The statements of a shape, one after the other.
struct ShapeRows {
  std::size_t count = 0;
  std::vector<int> indices;
  std::vector<double> numbers;
  std::vector<int> targets;  ///< Of addends. Those of one sum are neighbours.
};

struct Shapes {
  std::map<Shape, ShapeRows> rows;
  std::array<int, 2> temporaries{};  ///< The entries of `held`, and of `held_time`.
  int operations = 0;
};

/// `nodes` are the terms to compute, in ascending order. Sums with `fewest_addends` or more are taken apart, so that
/// sums of any length share their shapes.
Shapes find_shapes(const Assignments& list, const Terms& nodes, const CellOf& cell_of, int fewest_addends);

}  // namespace skewflow
