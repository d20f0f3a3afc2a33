#pragma once

#include <filesystem>
#include <string>

namespace skewflow {

/// Where the plug-in of that name is, if it was built: beside this library.
std::filesystem::path plugin_path(const std::string& name);

/// Loads it and returns its function skewflow_NAME_plugin. Throws RunError.
void* plugin_entry(const std::string& name, bool share_symbols = false);

}  // namespace skewflow
