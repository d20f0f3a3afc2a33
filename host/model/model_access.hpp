#pragma once

#include "host/io/toml_file.hpp"
#include "skewflow/model.hpp"

namespace skewflow {

struct ModelAccess {
  /// A run builds its own equations from the file, since sizes may change and derivatives add to the graph.
  static const TomlNode& file(const Model& model);
  /// Those that families of parameters come from.
  static const std::vector<std::string>& other_files(const Model& model);
};

}  // namespace skewflow
