// How far a step can go before the expressions of the drives and forces escape it.
#pragma once

#include <functional>
#include <span>

#include "host/model/signal.hpp"

namespace skewflow {

/// A stretch of time without a switch, on which a polynomial follows each signal.
struct SignalPiece {
  static constexpr int most_terms = 16;

  double end = 0;
  bool is_cut = false;  ///< Whether it has ended at a switch or at the leg's end, and might have been longer.
  /// For each signal, the coefficients of the powers of s, which goes from 0 to 1.
  std::vector<std::vector<double>> powers = {};
  std::vector<double> sizes = {};  ///< The largest values.
  double error = 0;                ///< What the polynomials' errors do to the state, relative to its norm.
};

struct SignalFit {
  std::span<const Signal> signals;
  /// The relative error of the state that a unit of each signal causes in a unit of time.
  std::vector<double> gains;
  std::size_t drives;  ///< So many come first. The others are forces.
  /// The relative error allowed in a step of that length.
  std::function<double(double)> allowed;

  /// From `now` toward `end`, and no longer than `longest`. Throws RunError if no step is short enough.
  SignalPiece longest_piece(double now, double end, double longest) const;
};

/// The first switch of any signal, or `end`.
double next_switch(std::span<const Signal> signals, double now, double end);

/// Of its absolute value, roughly.
struct SignalSize {
  double largest = 0;
  double mean = 0;
};
/// Between 0 and `time`. On the way it finds most faults of an expression, before any work.
SignalSize size_of(const Signal& signal, double time);

}  // namespace skewflow
