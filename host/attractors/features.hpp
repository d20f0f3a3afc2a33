#pragma once

#include <algorithm>
#include <cmath>

#include "host/backend/backend.hpp"
#include "host/jobs/basins.hpp"

namespace skewflow {

using Numbers = std::vector<double>;

/// What the members with the same equations have in common. So nothing depends on the user's units or origin.
struct Scales {
  Numbers units;    ///< For each quantity, how far it typically moves.
  Numbers largest;  ///< For each variable, the largest size at a member's end.
};

/// The features of one member, or the mean ones of an attractor.
struct Signature {
  Scales scales = {};
  Numbers values = {};
  Numbers errors = {};  ///< Of one member's values.
  /// For each quantity, the size of its terms, to which the integrator's error is relative. Only trials have them.
  Numbers sizes = {};
};

/// Says how far apart signatures are, in multiples of what noise explains.
class FeatureSpace {
 public:
  explicit FeatureSpace(const JobPlan& plan);

  const BasinQuantities quantities;
  const double accuracy;  ///< The relative error of a step.
  /// In units. It is far above rounding, and far below the distance between two attractors.
  const double nudge;

  Numbers last_state(const Chunk& rows, std::int64_t member) const;
  /// The values and the errors. Returns false if the member has failed, or a feature is not finite.
  bool read(const Chunk& rows, std::int64_t member, Signature& signature) const;
  Numbers reaches(const Chunk& rows, std::int64_t member) const;
  Scales scales_of(const Chunk& rows, const std::vector<std::int64_t>& members) const;
  /// The features that tell attractors apart.
  const std::vector<int>& deciding() const { return deciding_; }

  /// The differences in feature f that mean nothing even without noise: the nudge, the integrator's error, and that of
  /// summing over the ends of steps.
  double resolution(const Signature& signature, int f) const;
  /// A typical change of feature f on the way to the attractor.
  double scale(const Signature& signature, int f) const;
  /// The largest error, relative to its scale.
  double noise(const Signature& signature) const;
  double deviation(const Signature& signature, int quantity) const {
    return signature.values[quantities.count() + quantity];
  }

  /// For each feature, how far from an attractor its members lie.
  Numbers radius(const Signature& attractor) const;
  /// How much farther this member may lie, because it still closes in.
  void approach(const Signature& member, Numbers& allowed) const;

  /// The largest difference of two signatures, in multiples of allowed(f). It stops early beyond 1.
  template <class Allowed>
  double distance(const Signature& a, const Signature& b, Allowed allowed) const {
    double largest = 0;
    for (auto f = deciding_.begin(); f != deciding_.end() && largest <= 1; ++f)
      largest = std::max(largest, std::abs(a.values[*f] - b.values[*f]) / allowed(*f));
    return largest;
  }

  /// Standard errors that noise may explain. Errors from a few windows are rough, and a million members have far
  /// outliers.
  static constexpr double spread = 8;
  /// Of the scale. Within it, a member that closes in on an attractor has settled.
  static constexpr double nearly_there = 1e-2;
  /// The error of summing over the ends of steps, against a quantity's deviation.
  static constexpr double summing_error = 5e-3;
  /// The relative error of a state on an attractor, which forgets the errors of all but the last steps.
  double state_error() const { return std::min(10 * accuracy, summing_error); }

 private:
  /// The product of size(q) over the one or two quantities of a feature.
  template <class Size>
  double product(int f, Size size) const {
    if (f < 2 * quantities.count()) return size(f % quantities.count());
    const int first = (f - 2 * quantities.count()) % quantities.pairs();
    return size(first) * size(first + 1);
  }

  static void read(const Chunk& rows, std::int64_t member, const RowPart& part, Numbers& numbers);

  RowPart values_;
  RowPart errors_;
  RowPart reaches_;
  RowPart state_;
  std::vector<int> deciding_;
};

}  // namespace skewflow
