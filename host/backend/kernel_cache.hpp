#pragma once

#include <filesystem>
#include <functional>
#include <optional>
#include <string>

#include "host/base/files.hpp"

namespace skewflow {

/// Differs between kernels whose text or embedded headers differ.
std::string kernel_fingerprint(const std::string& text);

/// A compiled kernel in $XDG_CACHE_HOME/skewflow, built first if it is missing or damaged.
/// The file is the binary, then the whole key and a checksum; loaders ignore what follows the binary.
class CachedKernel {
 public:
  /// `key` holds everything that the binary depends on, beside the embedded headers.
  CachedKernel(std::string key, const std::function<std::string()>& build);

  /// Where there is no usable cache, the file lasts only as long as this object.
  const std::filesystem::path& path() const { return path_; }
  const std::string& bytes() const { return bytes_; }

 private:
  std::optional<TemporaryFolder> fallback_;
  std::filesystem::path path_;
  std::string bytes_;
};

}  // namespace skewflow
