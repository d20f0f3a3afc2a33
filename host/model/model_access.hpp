#pragma once

#include "host/model/equations.hpp"
#include "skewflow/model.hpp"

namespace skewflow {

struct ModelAccess {
  static const TomlNode& file(const Model& model);
  /// Each run gets its own, since sizes may change and derivatives add to the graph.
  static Equations equations(const Model& model, const Overrides& overrides);
  /// Those that families of parameters come from.
  static const std::vector<std::string>& other_files(const Model& model);
};

}  // namespace skewflow
