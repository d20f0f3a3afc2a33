#include "host/backend/plugins.hpp"

#include <dlfcn.h>

#include "host/base/errors.hpp"

namespace skewflow {

std::filesystem::path plugin_path(const std::string& name) {
  Dl_info library{};
  dladdr(reinterpret_cast<void*>(&plugin_path), &library);
  return std::filesystem::path(library.dli_fname).parent_path() / fmt::format("libskewflow_{}.so", name);
}

void* plugin_entry(const std::string& name, bool share_symbols) {
  void* handle = dlopen(plugin_path(name).c_str(), RTLD_NOW | (share_symbols ? RTLD_GLOBAL : RTLD_LOCAL));
  void* entry = handle != nullptr ? dlsym(handle, fmt::format("skewflow_{}_plugin", name).c_str()) : nullptr;
  if (entry != nullptr) return entry;
  throw run_error(
      "the {} plug-in did not load: {}; {}add the folder of its toolkit's libraries to LD_LIBRARY_PATH, "
      "or build skewflow again with the toolkit that is here",
      name, dlerror(), name == "cuda" ? "pip install 'skewflow[cuda]', " : "");
}

}  // namespace skewflow
