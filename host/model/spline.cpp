#include "host/model/spline.hpp"

#include <algorithm>
#include <cmath>

#include "host/io/number_table.hpp"

namespace skewflow {

Spline::Spline(std::vector<double> arguments, std::vector<double> values, const std::string& name, bool periodic) {
  Samples samples{std::move(arguments), std::move(values)};
  sort_samples(samples, name);
  knots_ = std::move(samples.arguments);
  values_ = std::move(samples.values);
  periodic ? find_periodic_slopes() : find_slopes();
}

/// The inner slopes are linear in the one at the ends, whose own equation then gives that.
void Spline::find_periodic_slopes() {
  const std::size_t last = knots_.size() - 1;
  const auto width = [&](std::size_t k) { return knots_[k + 1] - knots_[k]; };
  const auto side = [&](std::size_t before, std::size_t after) {
    return 3 * (width(after) * (values_[before + 1] - values_[before]) / width(before) +
                width(before) * (values_[after + 1] - values_[after]) / width(after));
  };
  slopes_.assign(last + 1, 0);
  std::vector<double> response(last + 1, 1);
  std::vector<double> above(last);
  for (std::size_t k = 1; k < last; ++k) {
    const double pivot = 2 * (width(k - 1) + width(k)) - width(k) * above[k - 1];
    above[k] = width(k - 1) / pivot;
    slopes_[k] = (side(k - 1, k) - width(k) * slopes_[k - 1]) / pivot;
    response[k] = -width(k) * response[k - 1] / pivot;
  }
  for (std::size_t k = last - 1; k > 0; --k) {
    slopes_[k] -= above[k] * slopes_[k + 1];
    response[k] -= above[k] * response[k + 1];
  }
  const auto neighbours = [&](const std::vector<double>& s) { return width(0) * s[last - 1] + width(last - 1) * s[1]; };
  const double outer =
      (side(last - 1, 0) - neighbours(slopes_)) / (2 * (width(last - 1) + width(0)) + neighbours(response));
  for (std::size_t k = 0; k <= last; ++k) slopes_[k] += outer * response[k];
}

/// A continuous second derivative gives a tridiagonal system, which needs no pivoting.
void Spline::find_slopes() {
  const std::size_t last = knots_.size() - 1;
  const auto width = [&](std::size_t k) { return knots_[k + 1] - knots_[k]; };
  const auto secant = [&](std::size_t k) { return (values_[k + 1] - values_[k]) / width(k); };
  slopes_.assign(last + 1, secant(0));
  if (last == 1) return;
  // The weight of the next slope and the right side, where the end's own slope has the weight 1. Three knots give a
  // parabola.
  const auto end_row = [&](std::size_t outer, std::size_t inner) {
    if (last == 2) return std::pair(1.0, 2 * secant(outer));
    const double ratio = width(outer) / width(inner);
    return std::pair(1 + ratio, ((3 * ratio + 2) * secant(outer) + ratio * ratio * secant(inner)) / (1 + ratio));
  };
  std::vector<double> above(last);
  std::tie(above[0], slopes_[0]) = end_row(0, 1);
  for (std::size_t k = 1; k < last; ++k) {
    const double pivot = 2 * (width(k - 1) + width(k)) - width(k) * above[k - 1];
    above[k] = width(k - 1) / pivot;
    slopes_[k] = (3 * (width(k) * secant(k - 1) + width(k - 1) * secant(k)) - width(k) * slopes_[k - 1]) / pivot;
  }
  const auto [below, side] = end_row(last - 1, last - 2);
  slopes_[last] = (side - below * slopes_[last - 1]) / (1 - below * above[last - 1]);
  for (std::size_t k = last; k-- > 0;) slopes_[k] -= above[k] * slopes_[k + 1];
}

bool Spline::covers(double x) const {
  // Arguments that were added up step by step may fall this far short of their end.
  const double slack = 1e-9 * (knots_.back() - knots_[0]);
  return x >= knots_[0] - slack && x <= knots_.back() + slack;
}

std::size_t Spline::piece(double x) const {
  return std::upper_bound(knots_.begin() + 1, knots_.end() - 1, x) - knots_.begin() - 1;
}

std::array<double, 5> Spline::polynomial(std::size_t piece) const {
  const double width = knots_[piece + 1] - knots_[piece];
  const double secant = (values_[piece + 1] - values_[piece]) / width;
  const double bend = (slopes_[piece] + slopes_[piece + 1] - 2 * secant) / width;
  return {knots_[piece], values_[piece], slopes_[piece], (secant - slopes_[piece]) / width - bend, bend / width};
}

}  // namespace skewflow
