#pragma once

#include "kernels/steppers/stepper.hpp"

namespace skewflow::kernels {

/// Decides, lane by lane, when an iteration has converged: when the change is within the tolerance, or is rounding
/// noise that has stopped shrinking.
template <class Lane>
class Convergence {
 public:
  SKEWFLOW_KERNEL Convergence(Real<Lane> tolerance, int most_iterations)
      : tolerance_(max(Lane(tolerance), Lane(epsilon<Lane>))), most_rounds_(most_iterations) {}

  /// The lanes that still iterate. The others must keep their values, so that no lane depends on its neighbours.
  SKEWFLOW_KERNEL Mask<Lane> active() const { return status_ == Lane(status::running); }
  SKEWFLOW_KERNEL int rounds() const { return rounds_; }
  SKEWFLOW_KERNEL bool goes_on() const { return any(active()); }
  SKEWFLOW_KERNEL Outcome<Lane> outcome() const { return {.iterations = iterations_, .failure = status_}; }
  SKEWFLOW_KERNEL void skip(const Mask<Lane>& mask) { status_ = select(mask, Lane(status::ok), status_); }

  /// Takes the largest change of an entry relative to that entry, and relative to the terms that make it up. The
  /// first alone never settles where an entry is mere noise; the second alone would stop early on a stiff problem.
  SKEWFLOW_KERNEL void observe(const Lane& entrywise, const Lane& overall) {
    // A change that has stopped shrinking is taken for rounding up to this size. Ill-conditioned equations need that
    // much.
    constexpr double noise = (is_single<Lane> ? 300 : 1e5) * epsilon<Lane>;
    // Positions and momenta take turns in a fixed-point iteration, so progress is judged over two rounds.
    const Mask<Lane> stalled = max(overall, overall_[0]) <= Lane(noise) && entrywise >= entrywise_[1] &&
                               (overall >= overall_[1] || overall <= Lane(epsilon<Lane>));
    // Rounding can also go round a longer cycle, in which the two measures never rise together.
    constexpr double mere_rounding = 64 * epsilon<Lane>;
    const Lane at_last = select(overall <= Lane(mere_rounding), Lane(status::ok), Lane(status::not_converged));
    const Lane undecided = ++rounds_ < most_rounds_ ? Lane(status::running) : at_last;
    const Lane verdict = select(entrywise <= tolerance_ || stalled, Lane(status::ok), undecided);
    iterations_ += select(active(), Lane(1), Lane(0));
    status_ = select(active(), select(is_finite(overall), verdict, Lane(status::not_converged)), status_);
    entrywise_[1] = entrywise_[0];
    entrywise_[0] = entrywise;
    overall_[1] = overall_[0];
    overall_[0] = overall;
  }

  /// For a change of a matrix, whose entries all have one scale.
  template <class Change, class Whole>
  SKEWFLOW_KERNEL void observe_matrix(const Change& change, const Whole& whole) {
    const Lane ratio =
        sqrt(norm_squared(change) * rough_reciprocal(norm_squared(whole) + Lane(tiny<Lane> * tiny<Lane>)));
    observe(ratio, ratio);
  }

 private:
  Lane tolerance_;
  int most_rounds_;
  int rounds_ = 0;
  Lane status_ = status::running;
  Lane iterations_ = 0;
  Lane entrywise_[2] = {infinity<Lane>(), infinity<Lane>()};
  Lane overall_[2] = {infinity<Lane>(), infinity<Lane>()};
};

/// Enough for an iteration that gains a digit in six rounds.
inline constexpr int most_iterations = 100;
inline constexpr int usual_rounds = 20;

/// Along a chain at rest, each round reaches one more variable, however little it has to give it. So once a usual
/// iteration would have ended, a model that can be such a chain is judged by its largest variable.
SKEWFLOW_KERNEL constexpr bool may_be_chain(int variables, int rounds) {
  constexpr int shortest_chain = 9;
  return variables >= shortest_chain && rounds >= usual_rounds;
}

}  // namespace skewflow::kernels
