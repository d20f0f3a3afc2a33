#include "host/plot/study_figure.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "skewflow/error.hpp"

namespace skewflow {
namespace {

auto methods_in(const Table& table) { return std::ranges::find(table.columns, "method", &Column::name); }

/// The method, and the values of the swept names, whose columns come before it.
std::string curve_name(const Table& table, std::size_t row) {
  const auto methods = methods_in(table);
  std::string name = methods->text[row];
  for (auto swept = table.columns.begin(); swept != methods; ++swept)
    name += swept->text.empty() ? fmt::format(", {} = {:g}", swept->name, swept->values[row]) : ", " + swept->text[row];
  return name;
}

}  // namespace

bool is_study(const Table& table) {
  const auto methods = methods_in(table);
  return table.columns.end() - methods > 3 && !methods->text.empty() && methods[2].name == "error";
}

Figure study_figure(const Table& table, const PlotAxes& axes) {
  const std::string x = axes.x.empty() ? methods_in(table)[1].name : axes.x;
  const std::string y = axes.y.empty() ? "error" : axes.y;
  if (std::ranges::none_of(table[y], [](double value) { return value > 0; }))
    throw InputError(fmt::format("there is no {} above 0 to draw on a logarithmic axis", y));
  Panel panel{Panel::Style::marked_lines, x, y, {}, "", true, true};
  for (std::size_t row = 0; row < table.rows(); ++row) {
    const std::string name = curve_name(table, row);
    if (panel.series.empty() || panel.series.back().name != name) panel.series.push_back({name, {}, {}});
    panel.series.back().x.push_back(table[x][row]);
    panel.series.back().y.push_back(table[y][row] > 0 ? table[y][row] : NAN);
  }
  return {panel};
}

}  // namespace skewflow
