#pragma once

#include "host/plot/figure.hpp"

namespace skewflow {

/// Whether `converge` made the table.
bool is_study(const Table& table);

/// Its errors on logarithmic axes, with a curve for each method and member.
Figure study_figure(const Table& table, const PlotAxes& axes);

}  // namespace skewflow
