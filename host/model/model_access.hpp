#pragma once

#include "host/io/number_table.hpp"
#include "host/model/equations.hpp"
#include "skewflow/model.hpp"

namespace skewflow {

struct ModelAccess {
  static const TomlNode& file(const Model& model);
  /// Each run gets its own, since sizes may change and derivatives add to the graph.
  static Equations equations(const Model& model, const Overrides& overrides);
  /// Those that families of parameters come from.
  /// A table whose file has the name of one of the arrays takes that.
  static Model parse(std::string text, const std::string& name, const SamplesByName& arrays);
  static const std::vector<std::string>& other_files(const Model& model);
};

}  // namespace skewflow
