// What the figures of several commands share.
#pragma once

#include "host/plot/figure.hpp"

namespace skewflow {

inline constexpr std::size_t most_curves = 8;

bool has_column(const Table& table, const std::string& name);

/// Whether the distinct values are those of a logarithmic sweep.
bool has_equal_ratios(std::vector<double> values);

/// The values of a series over its x and y. Its points may come in any order.
Panel map_panel(Panel::Style style, const std::string& x, const std::string& y, const Series& series);

}  // namespace skewflow
