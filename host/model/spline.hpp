#pragma once

#include <array>
#include <string>
#include <vector>

namespace skewflow {

/// The cubic spline through some samples, with the not-a-knot condition at both ends, or periodic.
class Spline {
 public:
  /// The arguments may rise or fall. Throws an InputError that starts with `name` if they do neither.
  Spline(std::vector<double> arguments, std::vector<double> values, const std::string& name, bool periodic = false);

  /// Ascending.
  const std::vector<double>& knots() const { return knots_; }
  /// Whether x lies between the ends, but for rounding.
  bool covers(double x) const;
  /// The number of the last knot at or below x, kept within the pieces.
  std::size_t piece(double x) const;
  /// The knot, then the coefficients of the powers of x less the knot.
  std::array<double, 5> polynomial(std::size_t piece) const;

 private:
  void find_slopes();
  void find_periodic_slopes();

  std::vector<double> knots_;
  std::vector<double> values_;
  std::vector<double> slopes_;
};

}  // namespace skewflow
