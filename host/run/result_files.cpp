#include "host/run/result_files.hpp"

#include <algorithm>

#include "host/base/errors.hpp"
#include "host/base/text.hpp"
#include "host/io/result_file.hpp"
#include "host/io/table_writers.hpp"
#include "host/run/arguments.hpp"
#include "host/store/stored_result.hpp"

namespace skewflow {

ResultFiles::ResultFiles(const std::optional<std::string>& output, const std::optional<std::string>& plot,
                         PlotAxes axes)
    : axes_(std::move(axes)) {
  if (plot) plot_.emplace(*plot);
  if (!output) return;
  if (names_a_store(*output)) {
    store_ = *output;
    return;
  }
  const std::string extension = lower_case(std::filesystem::path(*output).extension().string());
  if (!extension.empty() && extension != ".csv" && extension != ".txt")
    throw bad_input("-o {}: the name should end in .csv or .zarr", printable(*output));
  file_.emplace(*output);
}

void ResultFiles::rows(const Table& table) {
  if (plot_) plotted_.rows(table);
  if (plotted_.table.rows() * table.columns.size() > 100'000'000) {
    warning("there is no --plot, since the result has more than 1e8 numbers; with -o FILE.zarr there is no such limit");
    plot_.reset();
    plotted_ = {};
  }
  if (file_) file_->write(format_csv(table, needs_header_));
  needs_header_ = false;
}

void ResultFiles::finish() {
  if (file_) file_->commit();
  if (plot_) plot_->draw(choose_figure(store_.empty() ? plotted_.table : read_stored_result(store_), axes_));
}

PlotAxes plot_axes_for(const Model& model, const Options& options) {
  // A bifurcation diagram shows the variable whose maxima were asked for.
  return {.x = options.against == "step" ? "" : options.against,
          .preferred = std::ranges::count(model.variables(), options.maxima) > 0 ? options.maxima : "",
          .parameters = model.parameters(),
          .points = !options.where.empty() || !options.maxima.empty() || !options.event.empty() || options.period,
          .lines = options.save_steps};
}

std::string plot_result(const std::string& result, std::string picture, const PlotAxes& axes) {
  if (picture.empty())
    picture = std::filesystem::path(result.substr(0, result.find_last_not_of('/') + 1)).replace_extension(".png");
  refuse_overwriting("-o", picture, {result});
  PlotFile file(picture);
  std::error_code ignored;
  const bool is_store = names_a_store(result) || std::filesystem::is_directory(result, ignored);
  file.draw(
      choose_figure(is_store ? read_stored_result(result)
                             : parse_result_file(decode_text(read_file(result, std::size_t{1} << 32U), result), result),
                    axes));
  return picture;
}

}  // namespace skewflow
