#pragma once

#include "host/plot/figure.hpp"

namespace skewflow {

/// The points counted on a grid, with y varying fastest. A value from 0 to 1 compares a cell with the fullest of its
/// column, so that a cycle and a chaotic band both show. There are no cells if the points span no area.
Series density_of(const Series& points, int most_columns, int rows);

}  // namespace skewflow
