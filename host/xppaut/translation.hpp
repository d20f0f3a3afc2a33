#pragma once

#include "skewflow/model.hpp"

namespace skewflow::xppaut {

bool is_ode_file(const std::filesystem::path& path);

/// The model of an XPPAUT file. Its text is TOML, but messages point into the file. Other files lie beside `name`.
Model translate(const std::string& bytes, const std::string& name);

}  // namespace skewflow::xppaut
