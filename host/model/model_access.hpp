#pragma once

#include "host/io/number_table.hpp"
#include "host/model/equations.hpp"
#include "skewflow/model.hpp"

namespace skewflow {

/// Of a model that was translated from another language.
struct Provenance {
  std::vector<Place> lines;  ///< Where each line of its text came from.
  std::vector<std::string> warnings;
  std::vector<std::string> files;
};

struct ModelAccess {
  static const TomlNode& file(const Model& model);
  /// Each run gets its own, since sizes may change and derivatives add to the graph.
  static Equations equations(const Model& model, const Overrides& overrides);
  /// A table whose file has the name of one of the arrays takes that.
  static Model parse(std::string text, const std::string& name, const SamplesByName& arrays,
                     Provenance provenance = {});
  /// Those that its tables and its families of parameters come from.
  static const std::vector<std::string>& other_files(const Model& model);
  static const Provenance& provenance(const Model& model);
};

}  // namespace skewflow
