#include "host/run/result_files.hpp"

#include <algorithm>

#include "host/base/errors.hpp"
#include "host/base/text.hpp"
#include "host/ensemble/grid.hpp"
#include "host/io/result_file.hpp"
#include "host/io/table_writers.hpp"
#include "host/model/model_access.hpp"
#include "host/run/arguments.hpp"
#include "host/store/store.hpp"
#include "host/store/stored_result.hpp"

namespace skewflow {
namespace {

/// Leaves out the `varied` names, and the parameters that follow from them.
void add_title(const Model& model, const Members& members, std::set<std::string> varied, PlotAxes& axes) {
  const TomlNode& file = ModelAccess::file(model);
  const Overrides overrides = Grid::overrides(members, file);
  const Equations equations = build_equations(file, overrides);
  const Grid grid(members, equations, false);
  for (const Grid::Coordinate& coordinate : grid.coordinates()) varied.insert(coordinate.name);
  for (const auto& [name, size] : overrides.sizes) axes.fixed.emplace_back(name, size);
  const std::vector<double> given = grid.member(0);
  // A network's thousands of links would say nothing.
  for (int k = 0; k < equations.parameters && axes.fixed.size() < 12; ++k) {
    const Input& input = equations.inputs[k];
    const auto is_varied = [&](Term term) {
      return term.node().op == Op::given && varied.contains(equations.inputs[term.node().index].name);
    };
    const bool is_link =
        equations.parameters > 24 && std::ranges::count(input.name, '_') > 0 && std::isdigit(input.name.back()) != 0;
    if (is_link || varied.contains(input.name) ||
        (std::isnan(given[k]) && std::ranges::any_of(reachable({input.resolved}), is_varied)))
      continue;
    axes.fixed.emplace_back(input.name,
                            evaluate({input.resolved}, [&](const Node& leaf) { return given[leaf.index]; })[0]);
  }
  axes.model = std::filesystem::path(model.name()).stem();
}

/// A store has the model's text, but not its name.
void add_stored_title(const std::string& path, const Table& table, PlotAxes& axes) try {
  const Json attributes = Store(path).attributes().value_or(Json::object());
  const std::string text = attributes.at("model");
  const std::vector<std::string> names = Model::builtin_names();
  const auto builtin =
      std::ranges::find_if(names, [&](const std::string& name) { return Model::builtin(name).text() == text; });
  Members members;
  const Json settings = attributes.at("options").value("set", Json::object());
  for (const auto& setting : settings.items()) members.set(setting.key(), setting.value());
  std::set<std::string> varied;
  for (const Column& column : table.columns) varied.insert(column.name);
  add_title(Model::parse(text, builtin != names.end() ? *builtin : path.substr(0, path.find_last_not_of('/') + 1)),
            members, varied, axes);
} catch (const std::exception&) {
  // A result of krylov has no model, and a model's files may be gone. The picture does without a title then.
  axes.fixed.clear();
}

}  // namespace

ResultFiles::ResultFiles(const std::optional<std::string>& output, const std::optional<std::string>& plot,
                         PlotAxes axes)
    : plot_(PlotFile::if_wanted(plot, axes.size)), axes_(std::move(axes)) {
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

PlotAxes plot_axes_for(const Model& model, const Members& members, const Options& options, bool wanted,
                       const std::string& size) {
  // A bifurcation diagram shows the variable whose maxima were asked for.
  PlotAxes axes{.x = options.against == "step" ? "" : options.against,
                .preferred = std::ranges::count(model.variables(), options.maxima) > 0 ? options.maxima : "",
                .parameters = model.parameters(),
                .points = !options.where.empty() || !options.maxima.empty() || !options.event.empty() ||
                          options.period || !options.period_expression.empty(),
                .lines = options.save_steps,
                .size = size};
  if (wanted) add_title(model, members, {}, axes);
  return axes;
}

std::string plot_result(const std::string& result, std::string picture, PlotAxes axes) {
  if (picture.empty())
    picture = std::filesystem::path(result.substr(0, result.find_last_not_of('/') + 1)).replace_extension(".png");
  refuse_overwriting("-o", picture, {result});
  PlotFile file(picture, axes.size);
  std::error_code ignored;
  const bool is_store = names_a_store(result) || std::filesystem::is_directory(result, ignored);
  const Table table = is_store
                          ? read_stored_result(result)
                          : parse_result_file(decode_text(read_file(result, std::size_t{1} << 32U), result), result);
  if (is_store) add_stored_title(result, table, axes);
  file.draw(choose_figure(table, axes));
  return picture;
}

}  // namespace skewflow
