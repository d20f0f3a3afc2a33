#include "host/plot/panels.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace skewflow {

bool has_column(const Table& table, const std::string& name) {
  return std::ranges::count(table.columns, name, &Column::name) > 0;
}

bool has_equal_ratios(std::vector<double> values) {
  std::erase_if(values, [](double value) { return std::isnan(value); });
  std::ranges::sort(values);
  values.erase(std::unique(values.begin(), values.end()), values.end());
  if (values.size() < 3 || values[0] <= 0 || values.back() < 5 * values[0]) return false;
  for (std::size_t k = 2; k < values.size(); ++k) {
    if (std::abs(values[k] / values[k - 1] * values[0] / values[1] - 1) > 1e-6) return false;
  }
  return true;
}

Panel map_panel(Panel::Style style, const std::string& x, const std::string& y, const Series& series) {
  // An image needs y to vary fastest, and --follow x makes it otherwise.
  std::vector<std::size_t> order(series.x.size());
  std::iota(order.begin(), order.end(), 0);
  if (std::ranges::none_of(series.x, [](double value) { return std::isnan(value); }))
    std::ranges::stable_sort(order, {}, [&](std::size_t k) { return series.x[k]; });
  Series sorted{series.name, {}, {}};
  for (const std::size_t k : order) {
    sorted.x.push_back(series.x[k]);
    sorted.y.push_back(series.y[k]);
    sorted.value.push_back(series.value[k]);
  }
  return {style, x, y, {sorted}, series.name, has_equal_ratios(series.y), has_equal_ratios(series.x)};
}

}  // namespace skewflow
