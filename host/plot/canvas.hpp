#pragma once

#include <filesystem>
#include <string>

namespace skewflow {

/// The format and the size of a picture.
struct Canvas {
  /// `size` is WIDTHxHEIGHT, in pixels or with the unit in, cm or mm; or empty. Throws InputError on any other size,
  /// and on an unknown extension.
  Canvas(const std::filesystem::path& path, const std::string& size);

  std::string terminal;  ///< As gnuplot's "set terminal" takes it.
  double point_scale = 1;
  /// The finest grid that an image within the axes may have. With more cells than pixels it would lose thin lines.
  int columns = 0;
  int rows = 0;
};

}  // namespace skewflow
