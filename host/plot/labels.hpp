#pragma once

#include "host/plot/figure.hpp"

namespace skewflow {

/// How a paper would write one of our columns, such as λ₁ for lambda_1. The user's own names stay as they are.
std::string label_for(const std::string& column);

/// The model and its fixed parameters, as many as fit a line.
std::string title_for(const PlotAxes& axes);

}  // namespace skewflow
