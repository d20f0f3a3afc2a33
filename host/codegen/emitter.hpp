// Turns terms into C++ statements. The text holds numbered temporaries and printed numbers only, never a user's words.
#pragma once

#include <map>
#include <set>
#include <string>
#include <unordered_map>
#include <vector>

#include "host/codegen/loops.hpp"

namespace skewflow {

/// The statements expect the member's constants `c`, and each leaf under the name that its operation gives. Terms that
/// depend on parameters and modes alone become such constants, and are computed only when those change. Terms that
/// depend on time but not on the state are computed in double precision, lest a force lose its phase late in a
/// single-precision run.
class Emitter {
 public:
  /// Cooperating threads need `only_loops`. Otherwise there are loops where they make a long function much shorter.
  Emitter(bool single, bool only_loops) : single_(single), only_loops_(only_loops) {}

  /// The terms in `shared` are not computed, but read from the array `l`.
  /// With `reads_once`, straight code copies each entry of a tangent, which a store to a result could otherwise change.
  Statements statements(const Assignments& list, const Terms& shared = {}, bool reads_once = false);

  /// Statements that compute the constants which depend on the modes `m`.
  std::string mode_setting();
  /// Statements that compute the other constants collected so far, and `more`, from the inputs `given`. These two come
  /// last, in this order.
  std::string preparation(const Terms& parameters, const Assignments& more);

  /// How statements spell a term that is fixed for a member.
  std::string constant(Term term) { return operand(term, false); }
  int constant_count() const { return static_cast<int>(constants_.size()); }

  /// Appends them to the tables, and returns the place of the first.
  std::size_t add_numbers(const std::vector<double>& numbers) {
    tables_.numbers.insert(tables_.numbers.end(), numbers.begin(), numbers.end());
    return tables_.numbers.size() - numbers.size();
  }
  void set_number(std::size_t place, double number) { tables_.numbers.at(place) = number; }
  const LoopTables& tables() const { return tables_; }

 private:
  bool is_known(Term term) const { return is_constant(term) || shared_.contains(term.id); }
  bool is_constant(Term term) const { return term.depends_on(hoisted_) && !term.depends_on(~hoisted_); }
  /// Where the statements find a term without computing it.
  std::optional<ArrayEntry> cell(Term term);
  std::string operand(Term term, bool wide);
  void check_range(double value) const;
  std::string expression(Term term);
  void define(Term term, std::map<int, int>& uses_of_angle, Statements& code);

  bool single_;
  bool only_loops_;
  LoopTables tables_;
  unsigned hoisted_ = uses::parameters | uses::mode;
  std::unordered_map<int, int> slots_;
  std::unordered_map<int, int> shared_;
  std::set<int> copied_;
  Terms constants_;
};

}  // namespace skewflow
