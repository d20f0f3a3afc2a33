#pragma once

#include <memory>
#include <optional>

#include "host/base/files.hpp"
#include "host/plot/canvas.hpp"
#include "host/plot/figure.hpp"

namespace skewflow {

/// A picture that gnuplot will draw. Its format follows the name.
class PlotFile {
 public:
  /// Throws InputError if the name, the size, the place or gnuplot will not do, so that no work is wasted.
  PlotFile(const std::filesystem::path& path, const std::string& size);

  /// From the options --plot and --size. Null without --plot.
  static std::unique_ptr<PlotFile> if_wanted(const std::optional<std::string>& plot, const std::string& size);

  void draw(const Figure& figure);

 private:
  Canvas canvas_;
  std::filesystem::path gnuplot_;
  OutputFile file_;
};

}  // namespace skewflow
