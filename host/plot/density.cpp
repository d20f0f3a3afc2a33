#include "host/plot/density.hpp"

#include <algorithm>
#include <cmath>
#include <set>
#include <span>

namespace skewflow {

Series density_of(const Series& points, int most_columns, int rows) {
  std::set<double> xs;
  double low = HUGE_VAL;
  double high = -HUGE_VAL;
  for (std::size_t k = 0; k < points.x.size(); ++k) {
    if (!std::isfinite(points.x[k])) continue;
    xs.insert(points.x[k]);
    if (!std::isfinite(points.y[k])) continue;
    low = std::min(low, points.y[k]);
    high = std::max(high, points.y[k]);
  }
  if (xs.size() < 2 || !(high > low) || !std::isfinite(high - low)) return {};

  // Keeps the outermost points off the frame.
  const int margin = rows / 50;
  const int columns = static_cast<int>(std::min<std::size_t>(xs.size(), most_columns));
  const double width = (*xs.rbegin() - *xs.begin()) / (columns - 1);
  const double height = (high - low) / (rows - 1 - 2 * margin);
  Series cells{points.name, {}, {}, std::vector<double>(static_cast<std::size_t>(columns) * rows)};
  for (std::size_t k = 0; k < points.x.size(); ++k) {
    if (!std::isfinite(points.x[k] + points.y[k])) continue;
    ++cells.value[std::lround((points.x[k] - *xs.begin()) / width) * rows + margin +
                  std::lround((points.y[k] - low) / height)];
  }
  for (int column = 0; column < columns; ++column) {
    const std::span counts(&cells.value[static_cast<std::size_t>(column) * rows], rows);
    const double fullest = std::max(std::ranges::max(counts), 1.0);
    for (int row = 0; row < rows; ++row) {
      cells.x.push_back(*xs.begin() + column * width);
      cells.y.push_back(low + (row - margin) * height);
      counts[row] = counts[row] == 0 ? 0 : 0.1 + 0.9 * std::sqrt(counts[row] / fullest);
    }
  }
  return cells;
}

}  // namespace skewflow
