#pragma once

#include <functional>
#include <string>

#include "skewflow/table.hpp"

namespace skewflow {

/// Differs between kernels whose text or embedded headers differ.
std::string kernel_fingerprint(const std::string& text);

/// A compiled kernel from $XDG_CACHE_HOME/skewflow, built first if it is missing or damaged. `key` holds everything
/// that it depends on, beside the embedded headers. The key and a checksum follow the binary, and loaders ignore them.
std::string cached_kernel(std::string key, const std::function<std::string()>& build);

/// While it lives, a build for this thread that takes more than a few seconds says so to the listener.
class CompilationNotice {
 public:
  explicit CompilationNotice(Listener& listener);
  ~CompilationNotice();
  CompilationNotice(const CompilationNotice&) = delete;
  CompilationNotice& operator=(const CompilationNotice&) = delete;

  /// Further builds say this at once.
  void explain(std::string reason) { reason_ = std::move(reason); }
  std::string build(const std::function<std::string()>& compile) const;

 private:
  Listener& listener_;
  std::string reason_;
  const CompilationNotice* outer_;
};

}  // namespace skewflow
