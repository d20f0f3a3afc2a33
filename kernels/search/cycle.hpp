// Newton's method for a periodic orbit, apart from the integration. The job takes the segments of each pass, and this
// says where the next pass starts, or that it is over.
#pragma once

#include "kernels/jobs/motion.hpp"
#include "kernels/search/returns.hpp"
#include "kernels/search/shooting.hpp"

namespace skewflow::kernels {

struct CycleForm {
  int segments;  ///< At most.
  bool is_map;
  bool free_period;  ///< Whether the system is an autonomous flow.
};

template <HasConserved System, CycleForm Form>
struct Cycle {
  using Column = typename System::Column;
  static constexpr int n = Column::size;
  static constexpr int conserved = System::conserved_count;
  using Square = Matrix<double, n, n>;
  using Loop = Correction<n, Form.segments>;  ///< The nodes and the period.
  using OwnAngles = Angles<System, Form.is_map>;
  enum class Verdict { goes_on, converged, failed };

  Loop trial;
  Loop best;
  Loop step;  ///< From the best to the trial.
  Vector<double, conserved> levels;
  double least_size;  ///< Lest an orbit that tends to the origin have no size to count its errors against.
  Column reach;       ///< The units of Newton's equations.
  Column sizes;       ///< What the errors count against.
  Column seen;        ///< The largest size of each variable on the way to the guess.
  Column first_ranges;
  double first_extent;
  double passes;
  double halvings;
  double merit;     ///< Of the best: the sum of its squared mismatches.
  double residual;  ///< Of the best: its largest mismatch, against the sizes.
  double allowed;   ///< The residual that rounding and the steps can explain.
  Square frames;    ///< With the next, the monodromy matrix of the best, as Floquet takes it.
  Square factors;

  // Of the present pass.
  ShootingEquations<n, Form.segments> equations;
  Conditions<n, 1 + conserved> conditions;
  Matrix<double, n, Form.segments> mismatches;
  Extent<n> extent;
  double steepest;      ///< The largest entry of a segment's Jacobian.
  Column pass_weights;  ///< Of the norm in which the monodromy matrix is held.
  Square trial_frames;
  Square trial_factors;
  SKEWFLOW_FIELDS(trial, best, step, levels, least_size, reach, sizes, seen, first_ranges, first_extent, passes,
                  halvings, merit, residual, allowed, frames, factors, equations, conditions, mismatches, extent,
                  steepest, pass_weights, trial_frames, trial_factors)

  SKEWFLOW_KERNEL int segments() const {
    return Form.is_map && trial.period < Form.segments ? static_cast<int>(trial.period) : Form.segments;
  }

  /// From the first node on.
  SKEWFLOW_KERNEL double time_of_node(int k) const {
    const double time = trial.period * k / segments();
    return Form.is_map ? floor(time) : k == segments() ? trial.period : time;
  }

  SKEWFLOW_KERNEL Column lengths_of(const System& system, const Extent<n>& box) const {
    return box.lengths(OwnAngles(system), system.weights, !Form.free_period, Form.free_period ? 0 : least_size, seen);
  }

  SKEWFLOW_KERNEL void see_extent() {
    seen = Column::from_entries([&](int i) { return max(max(abs(extent.low[i]), abs(extent.high[i])), seen[i]); });
  }

  /// Once the trial holds a guess, and `extent` its box.
  SKEWFLOW_KERNEL void start(System& system) {
    measure(system);
    // Balancing leaves the weights of uncoupled parts as they were. The tangents' rounding in one part would then swamp
    // another that is far smaller.
    constexpr double widest_ratio = 1e4;
    const double largest = Extent<n>::largest_product(reach, system.weights);
    const double least = -max_over<n>(-largest, [&](int i) { return -reach[i] * system.weights[i]; });
    if (largest > widest_ratio * least)
      system.weights = Column::from_entries([&](int i) { return sqrt(largest) * sqrt(least) / reach[i]; });
    first_extent = Extent<n>::largest_product(reach, system.weights);
    first_ranges = extent.high - extent.low;
    passes = halvings = 0;
    merit = infinity<double>();
  }

  /// `slope` is that at the first node.
  SKEWFLOW_OUTLINED void start_pass(const System& system, double t, const Column& slope) {
    const Column y = column(trial.nodes, 0);
    extent.start(y);
    steepest = 0;
    trial_frames = trial_factors = Square::identity();
    pass_weights = system.weights;
    // The first node moves across the flow, not along it.
    conditions.set(0, Form.free_period ? scaled(slope) : Column::filled(0), 0);
    const auto values = system.conserved(t, y);
    for (int k = 0; k < conserved; ++k) {
      const Column gradient = Column::from_entries([&](int i) { return reach[i] * values[conserved + k * n + i]; });
      conditions.set(1 + k, gradient, values[k] - levels[k]);
    }
  }

  /// Segment k has ended at y with that slope. Its Jacobian is the product of the three matrices, as in a FlowMap.
  SKEWFLOW_OUTLINED void add_segment(const System& system, int k, const Column& y, const Column& slope,
                                     const Square& last, const Square& triangle, const Square& inverse_of_first) {
    const Square left = Square::from([&](int i, int j) { return last(i, j) / reach[i]; });
    const Square right = triangle * Square::from([&](int i, int j) { return inverse_of_first(i, j) * reach[j]; });
    const Square jacobian = left * right;
    const Column mismatch = OwnAngles(system).difference(y, column(trial.nodes, (k + 1) % segments()));
    pack(mismatch, mismatches, k * n);
    const double length = Form.free_period ? time_of_node(k + 1) - time_of_node(k) : 0;
    equations.add(k, jacobian, length * scaled(slope), scaled(mismatch));
    steepest = max_over<n * n>(steepest, [&](int e) { return abs(jacobian[e]); });
    Square factor =
        Square::from([&](int i, int j) { return right(i, j) / (reach[j] * pass_weights[j]); }) * trial_frames;
    trial_frames =
        Square::from([&](int i, int j) { return pass_weights[i] * last(i, j); }) * split_off_rotation(factor);
    trial_factors = factor * trial_factors;
  }

  /// `complete` is false if a segment could not be integrated.
  SKEWFLOW_OUTLINED Verdict end_pass(const System& system, const Schedule& schedule, bool complete) {
    constexpr double most_passes = 50;
    constexpr double most_halvings = 5;
    const double now = complete ? trial_merit() : infinity<double>();
    const bool improves = now < merit;
    const bool stalls = !(now < merit / 4);
    if (++passes == 1 && !improves) return Verdict::failed;
    if (improves) {
      keep(system, schedule);
      if (has_collapsed(system, schedule)) {
        // Against the sizes, an equilibrium would seem to close.
        residual = largest_mismatch(lengths_of(system, extent));
        return Verdict::failed;
      }
    }
    if (residual <= step_accuracy<double>(schedule, Form.is_map) || (stalls && residual <= allowed))
      return Verdict::converged;
    halvings = improves ? 0 : halvings + 1;
    if (passes >= most_passes || halvings > most_halvings) return Verdict::failed;
    if (improves) {
      correct(system);
    } else {
      step = {0.5 * step.nodes, 0.5 * step.period};
    }
    trial = {best.nodes + step.nodes, best.period + step.period};
    return Verdict::goes_on;
  }

 private:
  SKEWFLOW_KERNEL Column scaled(const Column& v) const {
    return Column::from_entries([&](int i) { return v[i] / reach[i]; });
  }

  SKEWFLOW_KERNEL void measure(const System& system) {
    reach = lengths_of(system, extent);
    sizes = extent.lengths(OwnAngles(system), system.weights, true, Form.free_period ? 0 : least_size, seen);
  }

  SKEWFLOW_KERNEL double trial_merit() const {
    double sum = norm_squared(conditions.values);
    for (int k = 0; k < segments(); ++k) sum += norm_squared(scaled(column(mismatches, k)));
    return sum;
  }

  SKEWFLOW_KERNEL double largest_mismatch(const Column& lengths) const {
    return max_over<Form.segments, false>(
        0.0, [&](int k) { return k < segments() ? relative_size(column(mismatches, k), lengths) : 0; });
  }

  /// The trial becomes the best. Its equations keep their units until they have been solved.
  SKEWFLOW_KERNEL void keep(const System& system, const Schedule& schedule) {
    // A change in the sequence of steps makes a jump of some tolerances, which a segment may magnify. Equal steps let
    // an invariant drift by more.
    constexpr double tolerances = 300;
    constexpr double of_equal_steps = 1e-6;
    best = trial;
    frames = trial_frames;
    factors = trial_factors;
    sizes = extent.lengths(OwnAngles(system), system.weights, true, Form.free_period ? 0 : least_size, seen);
    residual =
        max_over<1 + conserved>(0.0, [&](int k) { return abs(conditions.values[k]); }) * relative_size(reach, sizes);
    residual = max(largest_mismatch(sizes), residual);
    allowed = tolerances * step_accuracy<double>(schedule, Form.is_map) + 16 * epsilon<double> * steepest;
    if (!Form.is_map && schedule.step > 0) allowed = max(allowed, of_equal_steps);
    allowed = min(allowed, Returns::near * Returns::near * Returns::near);
  }

  /// An equilibrium closes for any period, and so does any orbit over no time. Neither is a solution.
  SKEWFLOW_KERNEL bool has_collapsed(const System& system, const Schedule& schedule) const {
    if (!Form.free_period) return false;
    constexpr double shrunk = 1e-3;
    const Column ranges = lengths_of(system, extent);
    const double closes_within = max(allowed, step_accuracy<double>(schedule, false));
    const auto moves = [&](int i) {
      const double range = extent.high[i] - extent.low[i];
      return range > shrunk * first_ranges[i] && range > 1e4 * epsilon<double> * seen[i] ? 1.0 : 0.0;
    };
    return Extent<n>::largest_product(ranges, system.weights) < shrunk * first_extent || sum_over<n>(moves) == 0 ||
           shrunk * relative_size(extent.high - extent.low, sizes) < min(closes_within, shrunk * shrunk * shrunk);
  }

  SKEWFLOW_KERNEL void correct(const System& system) {
    // The extent of a free orbit says how far its linearisation holds. The size of a forced one may be just a poor
    // guess.
    constexpr double caution = Form.free_period ? 1 : 1e-2;
    constexpr double longest = Form.free_period ? 0.3 : 2;
    step = equations.solve(segments(), conditions, caution);
    const double length = max_over<n * Form.segments>(abs(step.period), [&](int e) { return abs(step.nodes[e]); });
    const double share = min(longest / length, 1.0);
    step.nodes = step.nodes.from([&](int i, int k) { return share * reach[i] * step.nodes(i, k); });
    step.period *= share * best.period;
    measure(system);
    merit = trial_merit();
  }
};

}  // namespace skewflow::kernels
