#pragma once

#include "host/base/files.hpp"
#include "host/plot/figure.hpp"

namespace skewflow {

/// A picture that gnuplot will draw. Its format follows the name.
class PlotFile {
 public:
  /// Throws InputError if the name, the place or gnuplot is lacking, so that no work is wasted.
  explicit PlotFile(const std::filesystem::path& path);

  void draw(const Figure& figure);

 private:
  std::string terminal_;
  std::filesystem::path gnuplot_;
  OutputFile file_;
};

}  // namespace skewflow
