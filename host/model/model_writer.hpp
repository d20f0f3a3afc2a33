#pragma once

#include <map>
#include <set>
#include <string>

#include "host/model/equations.hpp"
#include "host/model/polynomial.hpp"

namespace skewflow {

/// Writes terms back as a model file, with the parameters, variables and invariants of the model that they came from.
class ModelWriter {
 public:
  explicit ModelWriter(const Equations& equations);

  /// If the model uses the name, it gets a suffix.
  Term add_parameter(const std::string& name, double value);
  /// Puts the term under [define], multiplied out if that is wanted and short. Returns what stands for it.
  Term define(Term term, const std::string& name, bool multiply_out);
  void add_invariant(const std::string& name, Term term) { invariants_.push_back({name, term}); }

  std::string write_flow(const Terms& slope, const std::string& description);

 private:
  struct Spelling {
    std::string text;
    int binding = 0;  ///< How tightly it holds together, as an operand.
    int depth = 0;
  };

  std::string unused(std::string name);
  void name_term(Term term, const std::string& name);
  std::string spell(const Polynomial& polynomial) const;
  Spelling spell(Term term) const;

  const Equations& equations_;
  std::set<std::string> taken_;
  std::map<int, std::string> names_;
  std::map<int, Spelling> spellings_;
  std::vector<std::pair<std::string, double>> added_;
  std::vector<std::pair<std::string, Polynomial>> polynomials_;  ///< Mode leaves stand for them.
  std::vector<NamedTerm> invariants_;
};

}  // namespace skewflow
