// Files that the build copies into the library.
#pragma once

#include <span>

namespace skewflow {

struct EmbeddedFile {
  const char* path;
  const char* text;
};

std::span<const EmbeddedFile> embedded_kernels();
std::span<const EmbeddedFile> embedded_models();
std::span<const EmbeddedFile> embedded_baselines();

}  // namespace skewflow
