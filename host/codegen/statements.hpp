// What the writers of straight code and of loops share.
#pragma once

#include <string>
#include <vector>

#include "host/model/graph.hpp"

namespace skewflow {

/// An entry of an array in the generated code.
struct ArrayEntry {
  std::string array;
  int index = 0;

  std::string text() const;
};

/// Where statements find a term that they need not compute, other than a number or the time.
using CellOf = std::function<std::optional<ArrayEntry>(Term)>;

struct Assignment {
  ArrayEntry target;
  Term value;
};
using Assignments = std::vector<Assignment>;

/// Assigns term i to entry i of the array.
Assignments numbered(std::string_view array, const Terms& terms);

struct Statements {
  std::string text;
  int operations = 0;     ///< The nodes of the graph that they compute, and the results that they store.
  bool in_loops = false;  ///< Then the text is short, however many operations there are.
};

/// A number as C++ reads it back exactly.
std::string literal(double value);

/// Whether a term is computed in double precision in every run, since it depends on the time but not on the state.
inline bool is_wide(Term term) { return term.depends_on(uses::time) && !term.depends_on(uses::varying & ~uses::time); }

std::string spell_operation(Op op, const std::vector<std::string>& operands);

/// The size to declare for an array. A large one gets some room to spare, so that a network with a few more links has
/// the same source, and needs no new kernel.
int with_room(std::size_t size);

}  // namespace skewflow
