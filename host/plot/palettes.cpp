#include "host/plot/palettes.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <cmath>

namespace skewflow {

std::string signed_palette(const std::vector<double>& given) {
  std::vector<double> values = given;
  std::erase_if(values, [](double value) { return !std::isfinite(value); });
  if (values.empty()) values = {0};
  std::ranges::sort(values);
  double low = std::min(values[values.size() / 100], 0.0);
  double high = std::max(values[values.size() - 1 - values.size() / 100], low < 0 ? 0 : 1e-300);
  // The noise around an exponent of zero must not fill a scale of its own.
  if (low < 0) low = std::min(low, -high / 4);
  if (high > 0) high = std::max(high, -low / 4);
  std::vector<std::string> stops;
  if (low < 0) stops = {fmt::format("{} '#053061'", low), fmt::format("{} '#4393c3'", low / 2)};
  stops.emplace_back("0 '#ffffff'");
  if (high > 0) stops.insert(stops.end(), {fmt::format("{} '#ef8a62'", high / 2), fmt::format("{} '#67001f'", high)});
  return fmt::format("set cbrange [{}:{}]\nset palette defined ({})\n", low, high, fmt::join(stops, ", "));
}

std::string category_palette(const std::vector<double>& values) {
  double largest = 1;
  for (const double value : values) largest = std::max(largest, std::isfinite(value) ? value : 1);
  const int count = static_cast<int>(std::min<double>(largest, colours.size()));
  std::vector<std::string> stops;
  std::vector<std::string> tics;
  for (int k = 1; k <= count; ++k) {
    stops.push_back(fmt::format("{0} '#{2}', {1} '#{2}'", k - 0.5, k + 0.5, colours.at(k - 1)));
    tics.push_back(fmt::format("'{0}{1}' {0}", k, k == count && largest > count ? "+" : ""));
  }
  return fmt::format("set cbrange [0.5:{}]\nset cbtics scale 0 ({})\nset palette defined ({})\n", count + 0.5,
                     fmt::join(tics, ", "), fmt::join(stops, ", "));
}

}  // namespace skewflow
