// An expression of the time alone, evaluated on the host.
#pragma once

#include <map>
#include <memory>

#include "host/base/source.hpp"
#include "host/model/graph.hpp"
#include "host/model/spline.hpp"

namespace skewflow {

using Splines = std::map<std::string, std::shared_ptr<const Spline>>;

class Signal {
 public:
  /// The expression may call the tables by their names.
  Signal(Snippet text, const Splines& tables);

  /// Throws InputError if it is not finite there.
  double operator()(double t) const;
  /// How far rounding may move that value.
  double rounding(double t) const;
  bool has_switches() const;
  const Snippet& text() const { return text_; }

  /// A stretch of time without a switch.
  struct Stretch {
    double end = 0;
    bool at_switch = false;
    /// Where to look so that no feature is missed, however narrow: at even distances, at the peak of each pulse, at
    /// the middle of each ramp and at each knot. The first and last stand just inside, clear of the switches.
    std::vector<double> landmarks = {};
    std::vector<double> knots = {};
  };
  /// It ends at the first switch, or sooner than `to` where there is too much to survey at once.
  Stretch survey(double from, double to) const;

 private:
  /// A term that a survey follows.
  struct Watch {
    enum class Kind { landmark, sign, floor, phase, table } kind;
    Tape tape;
    const Spline* table = nullptr;
  };
  struct Call {
    std::string name;
    std::shared_ptr<const Spline> table;
    Tape argument;
  };

  void plan_watches(Term root, const std::map<int, std::pair<Term, const Spline*>>& lookups);
  double value(const Tape& tape, double t) const;
  /// Each of these returns false after it has shortened the stretch.
  bool follow_switch(const Watch& watch, Stretch& stretch) const;
  bool follow_phase(const Watch& watch, double from, Stretch& stretch) const;
  bool follow_table(const Watch& watch, Stretch& stretch) const;
  void follow_landmark(const Watch& watch, Stretch& stretch) const;

  Snippet text_;
  std::optional<Tape> expression_;
  std::optional<Tape> size_;
  std::vector<Call> calls_;  ///< Inner ones first, as are the watches.
  std::vector<Watch> watches_;
  // In the graph a call of a table is a cubic, whose numbers are parameters. These are the ones for the last time.
  mutable std::vector<std::array<double, 5>> cubics_;
  mutable std::optional<double> looked_up_;
};

}  // namespace skewflow
