// The figures of `equilibria` and `orbits`.
#pragma once

#include "host/plot/figure.hpp"

namespace skewflow {

bool holds_solutions(const Table& table);
Figure solution_figure(const Table& table, const PlotAxes& axes);

}  // namespace skewflow
