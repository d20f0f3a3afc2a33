// Turns terms into C++ statements. The text holds numbered temporaries and printed numbers only, never a user's words.
#pragma once

#include <map>
#include <string>
#include <vector>

#include "host/model/graph.hpp"

namespace skewflow {

struct Assignment {
  std::string target;
  Term value;
};
using Assignments = std::vector<Assignment>;

/// A number as C++ reads it back exactly.
std::string literal(double value);

/// The statements expect the time `t`, the state `y` and the member's constants `c`. Terms that depend on parameters
/// alone become such constants, and are computed once. Terms that depend on time but not on the state are computed in
/// double precision, lest a force lose its phase late in a single-precision run.
class Emitter {
 public:
  explicit Emitter(bool single) : single_(single) {}

  /// `each_tangent` is done for the columns `k` of y from `first` to `first + count - 1`, after all they share.
  std::string statements(const Assignments& once, const Assignments& each_tangent = {}, int first = 0, int count = 0);

  /// Statements that compute the constants collected so far, and `more`, from the inputs `given`.
  std::string preparation(const Terms& parameters, const Assignments& more);

  int constant_count() const { return static_cast<int>(constants_.size()); }

 private:
  bool is_constant(Term term) const { return hoisting_ && term.node().uses == uses::parameters; }
  std::string operand(Term term, bool wide);
  std::string expression(Term term);
  std::string definitions(const Terms& terms);
  std::string assignments(const Assignments& list);

  bool single_;
  bool hoisting_ = true;
  std::map<int, int> slots_;
  Terms constants_;
};

}  // namespace skewflow
