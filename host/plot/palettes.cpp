#include "host/plot/palettes.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <cmath>

#include "host/base/regimes.hpp"

namespace skewflow {
namespace {

/// A word and a colour for each whole number from 1 on.
using Legend = std::vector<std::pair<std::string, const char*>>;

std::string palette_of(const Legend& legend) {
  std::vector<std::string> stops;
  std::vector<std::string> tics;
  for (double k = 0; const auto& [word, colour] : legend) {
    ++k;
    stops.push_back(fmt::format("{0} '#{2}', {1} '#{2}'", k - 0.5, k + 0.5, colour));
    tics.push_back(fmt::format("'{}' {}", word, k));
  }
  return fmt::format("set cbrange [0.5:{}.5]\nset cbtics scale 0 ({})\nset palette defined ({})\n", legend.size(),
                     fmt::join(tics, ", "), fmt::join(stops, ", "));
}

}  // namespace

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
  Legend legend;
  for (int k = 1; k <= count; ++k)
    legend.emplace_back(fmt::format("{}{}", k, k == count && largest > count ? "+" : ""), colours.at(k - 1));
  return palette_of(legend);
}

std::string regime_palette(std::vector<double>& values) {
  // Cold for regular motion, warm for chaos, and white where the run cannot tell.
  constexpr std::array own_colours{"332288", "56b4e9", "009e73", "e69f00", "882255", "ffffff"};
  const std::vector<double> given = values;
  Legend legend;
  for (std::size_t k = 0; k < own_colours.size(); ++k) {
    const auto number = static_cast<double>(k);
    if (std::ranges::count(given, number) == 0) continue;
    legend.emplace_back(k < regime_names.size() ? regime_names[k] : "undecided", own_colours.at(k));
    for (std::size_t i = 0; i < given.size(); ++i)
      values[i] = given[i] == number ? static_cast<double>(legend.size()) : values[i];
  }
  if (legend.empty()) legend.emplace_back("undecided", own_colours.back());
  return palette_of(legend);
}

}  // namespace skewflow
