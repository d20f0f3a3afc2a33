// A model with its sizes fixed, as expressions in one graph.
#pragma once

#include <map>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "host/io/toml_file.hpp"
#include "host/model/scope.hpp"

namespace skewflow {

inline constexpr int max_variables = 10'000;

enum class Kind { flow, map };

struct NamedTerm {
  std::string name;
  Term term;
};

struct Equations {
  std::unique_ptr<Graph> graph = std::make_unique<Graph>();
  Kind kind = Kind::flow;
  std::string kind_name;
  std::string description;
  std::vector<std::string> sizes;
  std::vector<Input> inputs;  ///< The parameters, then the initial value of each real variable.
  int parameters = 0;
  Terms slope;  ///< Of each variable; for a map, its next value.
  std::vector<NamedTerm> invariants;
  std::vector<NamedTerm> observed;  ///< Reported as they are.

  int dimension() const { return static_cast<int>(inputs.size()) - parameters; }
};

using Sizes = std::map<std::string, long>;

/// Checks a model file and builds its equations. `sizes` overrides entries of [sizes].
Equations build_equations(const TomlNode& file, const Sizes& sizes = {});

}  // namespace skewflow
