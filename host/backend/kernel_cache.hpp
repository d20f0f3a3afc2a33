#pragma once

#include <functional>
#include <string>

namespace skewflow {

/// Differs between kernels whose text or embedded headers differ.
std::string kernel_fingerprint(const std::string& text);

/// A compiled kernel from $XDG_CACHE_HOME/skewflow, built first if it is missing or damaged. `key` holds everything
/// that it depends on, beside the embedded headers. The key and a checksum follow the binary, and loaders ignore them.
std::string cached_kernel(std::string key, const std::function<std::string()>& build);

}  // namespace skewflow
