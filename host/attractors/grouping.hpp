// Groups the members of a `basins` run by their features. No group counts as an attractor before it has passed a
// trial: copies of one member are nudged and run on, and must all end where the member was.
#pragma once

#include "host/attractors/features.hpp"

namespace skewflow {

struct Attractor {
  Signature signature;
  int copies = 0;
  double lambda = 0;
  std::string kind;
  Numbers point;
  std::int64_t members = 0;
  double share = 0;  ///< Of the members of its cell.
  int number = 0;
};

/// The members that have the same equations, and differ only in their starts.
struct Cell {
  Numbers parameters;
  std::vector<std::int64_t> members = {};
  std::vector<Attractor> attractors = {};
  bool conservative = false;  ///< Whether a trial has failed because volume does not shrink.
};

/// Runs that go on from where the members ended.
class Continuation {
 public:
  struct Start {
    std::int64_t member = 0;  ///< Whose parameters it has.
    Numbers state;
  };
  struct Exponent {
    double value = NAN;
    double error = NAN;
  };

  virtual ~Continuation() = default;
  /// Rows like the members', after twice their duration. They are valid until the next call.
  virtual Chunk features(const std::vector<Start>& starts) = 0;
  /// The largest exponents, from the time at which those runs end.
  virtual std::vector<Exponent> exponents(const std::vector<Start>& starts) = 0;
  virtual bool keeps_volume(const Start& start) const = 0;
  /// Lets the user stop the work.
  virtual void idle() const = 0;
};

struct GroupingSettings {
  double duration = 0;
  double nudge = 0;           ///< Relative.
  double least_exponent = 0;  ///< That rounding can tell from minus infinity.
};

/// Fills in the attractors of the cells. Returns for each member the position of its own in its cell, or -1.
std::vector<int> find_attractors(const Chunk& rows, const FeatureSpace& space, const GroupingSettings& settings,
                                 std::vector<Cell>& cells, Continuation& continuation);

/// Gives an attractor the same number from one cell to the next, from 1 on by falling share of all members. The cells
/// must be in ascending order of their parameters.
void number_attractors(const FeatureSpace& space, std::vector<Cell>& cells);

}  // namespace skewflow
