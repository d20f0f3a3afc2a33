// Holds the results of one member against those of a reference. A difference counts only if it is beyond what the run
// claims, and if chaos cannot explain it. Copies of the member from nudged starts show what chaos can explain.
#pragma once

#include "host/run/replicas.hpp"

namespace skewflow {

/// What a run promises, from its tolerance or step.
struct Accuracy {
  explicit Accuracy(const Plan& plan);

  /// Relative, for an orbit that does not magnify errors.
  double after(double steps) const;
  /// The part of that which is made early enough to be magnified as an error of the start is.
  double early(double steps) const;

  bool fixed_step;
  bool noisy;
  double tolerance;  ///< That of a default run if the step is fixed, and the rounding for a map.
  double nudge;      ///< Of the copies' starts: about the errors of a hundred steps.
};

/// One number of the run, and the reference's.
struct Difference {
  std::int64_t row = 0;
  Claim claim;
  double value = 0;
  double reference = 0;
  double size = 0;
  double allowed = 0;

  double amount() const;
  double excess() const { return amount() == 0 ? 0 : amount() / allowed; }
};

class Comparison {
 public:
  /// `sizes` are the largest that the variables and outputs get.
  Comparison(const Plan& plan, std::int64_t member, Replica run, Replica reference, std::vector<double> sizes);

  /// Whether there are differences that further copies might explain.
  bool is_open() const { return !suspects_.empty(); }
  /// For states: copies of the reference from nudged starts, and one from the true start whose steps have errors as
  /// large as that nudge. `chaotic` says that a longer run has shown the orbit to be so.
  void allow_for_sensitivity(std::span<const Replica> nudged, const Replica& peer, bool chaotic);
  /// For other results: a difference stands as long as it parts the copies of the run from those of the reference.
  void add_copies(std::span<const Replica> of_run, std::span<const Replica> of_reference);

  /// The worst of those that stand.
  std::optional<Difference> fault() const;
  /// The worst of those that the run's claim covers.
  const std::optional<Difference>& agreement() const { return agreement_; }
  /// Whether some states cannot agree, because the orbit has magnified the errors to its own size.
  bool is_sensitive() const { return sensitive_; }
  /// The time of the last row that agrees, from the start.
  double horizon() const { return horizon_; }
  const std::vector<double>& sizes() const { return sizes_; }

 private:
  Difference difference(std::int64_t row, const Claim& claim) const;
  void accept(const Difference& difference);

  Accuracy accuracy_;
  kernels::Schedule schedule_;
  std::vector<Replica> runs_;  ///< The member itself, and then its copies.
  std::vector<Replica> references_;
  std::vector<double> sizes_;
  std::vector<Difference> suspects_;
  std::optional<Difference> agreement_;
  bool sensitive_ = false;
  double horizon_ = 0;
  double rounding_ = 0;  ///< Of the largest quantity. Another may consist of nothing else, as on a plane of symmetry.
};

}  // namespace skewflow
