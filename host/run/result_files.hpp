#pragma once

#include <optional>

#include "host/base/collector.hpp"
#include "host/base/files.hpp"
#include "host/plot/plot_file.hpp"
#include "skewflow/ensemble.hpp"

namespace skewflow {

/// The CSV file and the picture of a run. A store is the run's own to write, and is only read back for the picture.
class ResultFiles : public Listener {
 public:
  /// `output` and `plot` are those options. The files are opened at once, so that a bad path costs no work.
  ResultFiles(const std::optional<std::string>& output, const std::optional<std::string>& plot, PlotAxes axes = {});

  const std::string& store() const { return store_; }
  bool wants_rows() const { return file_ || plot_; }
  void rows(const Table& table) override;
  /// Puts the file in its place. Then it draws, which cannot lose the result any more.
  void finish();

 private:
  std::string store_;
  std::optional<OutputFile> file_;
  std::unique_ptr<PlotFile> plot_;
  PlotAxes axes_;
  Collector plotted_;
  bool needs_header_ = true;
};

/// What a run says about its picture. The title takes work, and is there only if the picture is `wanted`.
PlotAxes plot_axes_for(const Model& model, const Members& members, const Options& options, bool wanted,
                       const std::string& size);

/// Draws a CSV result or a store. Returns the picture's path, which by default is the result's with .png.
std::string plot_result(const std::string& result, std::string picture, PlotAxes axes);

}  // namespace skewflow
