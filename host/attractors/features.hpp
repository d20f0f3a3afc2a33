#pragma once

#include <algorithm>
#include <cmath>

#include "host/backend/backend.hpp"
#include "host/jobs/basins.hpp"

namespace skewflow {

using Numbers = std::vector<double>;

/// The features of one member, or the mean ones of an attractor.
struct Signature {
  Numbers values;
  Numbers errors;  ///< Of one member's values.
  Numbers scales;  ///< How large each quantity was early in the run.
};

/// Says how far apart signatures are, in multiples of what noise explains.
class FeatureSpace {
 public:
  explicit FeatureSpace(const JobPlan& plan);

  const BasinQuantities quantities;

  Numbers last_state(const Chunk& rows, std::int64_t member) const;
  /// Returns false if a feature is not finite.
  bool read(const Chunk& rows, std::int64_t member, Signature& signature) const;
  /// The features that tell attractors apart.
  const std::vector<int>& deciding() const { return deciding_; }

  /// The differences in feature f that mean nothing even without noise: the integrator's error, and that of summing
  /// over the ends of steps.
  double resolution(const Signature& signature, int f) const;
  /// A typical size of feature f on the way to the attractor.
  double scale(const Signature& signature, int f) const;
  /// The largest error, relative to its scale.
  double noise(const Signature& signature) const;
  double deviation(const Signature& signature, int quantity) const {
    return signature.values[quantities.count() + quantity];
  }

  /// The largest difference of two signatures, in multiples of allowed(f). It stops early beyond 1.
  template <class Allowed>
  double distance(const Signature& a, const Signature& b, Allowed allowed) const {
    double largest = 0;
    for (auto f = deciding_.begin(); f != deciding_.end() && largest <= 1; ++f)
      largest = std::max(largest, std::abs(a.values[*f] - b.values[*f]) / allowed(*f));
    return largest;
  }

 private:
  /// The product of size(q) over the one or two quantities of a feature.
  template <class Size>
  double unit(int f, Size size) const {
    if (f < 2 * quantities.count()) return size(f % quantities.count());
    const int first = (f - 2 * quantities.count()) % quantities.pairs();
    return size(first) * size(first + 1);
  }

  static void read(const Chunk& rows, std::int64_t member, const RowPart& part, Numbers& numbers);

  RowPart values_;
  RowPart errors_;
  RowPart scales_;
  RowPart state_;
  double floor_;  ///< The relative error of a state.
  std::vector<int> deciding_;
};

}  // namespace skewflow
