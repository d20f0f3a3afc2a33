// Tangents are measured in a norm that weighs each variable so that the Jacobian is balanced. Then neither step control
// nor Gram-Schmidt depends on the variables' units.
#pragma once

#include "kernels/algebra/gram_schmidt.hpp"
#include "kernels/steppers/flow_direction.hpp"

namespace skewflow::kernels {

/// Osborne's iteration, on all rows at once. Couplings below `slowest` do not count. Returns the lanes that changed.
template <class System, class Lane = typename System::Lane, class Column = typename System::Column>
SKEWFLOW_ROUTINE Mask<Lane> balance(System& system, Mask<Just<Lane>> open, const Wide<Just<Lane>>& t, const Column& y,
                                    const Just<Lane>& slowest) {
  constexpr int n = Column::size;
  constexpr int group = System::unit_group;
  constexpr double widest = is_single<Lane> ? 1e9 : 1e40;  // The fourth power of a weight must not overflow.
  // Of the couplings out of a variable to those into it. The first leaves a model in ordinary units the Euclidean norm.
  constexpr double ratio_to_start = 64;
  constexpr double ratio_to_stop = 2;
  constexpr int most_sweeps = 100;  // Each halves the imbalance in digits, but along a chain only for neighbours.
  Mask<Lane> changed = nowhere<Lane>();
  if constexpr (group < n) {
    typename System::Linearization at;
    system.rhs(t, y, at);
    for (int sweep = 0; sweep < most_sweeps && any(open); ++sweep) {
      Column in = Column::filled(0);
      Column out = in;
      repeat<n, on_device && Matrix<Lane, n, n>::in_registers>([&](int j) {
        const Lane unit = 1 / system.weights[j];
        const Column direction = Column::from_entries([&](int i) { return i == j ? unit : Lane(0); });
        Column image = system.jvp(at, direction);
        if constexpr (HasDelays<System>) {
          const Column delayed =
              system.delayed_jvp(at, Vector<Lane, System::taps>::from_entries([&](int tap) {
                                   return direction[System::remembered_variable(System::tap_source(tap))];
                                 }));
          image = Column::from_entries([&](int i) { return abs(image[i]) + abs(delayed[i]); });
        }
        const Lane sum = sum_over<n>([&](int i) {
          const Lane coupling = abs(system.weights[i] * image[i]);
          in[i] += coupling;
          return coupling;
        });
        in_one_thread([&] { out[j] = sum; });
      });
      Vector<Lane, n / group> ratio;
      constexpr int groups = n / group;
      constexpr bool unrolled = on_device && Column::in_registers;
      const Lane worst = max_over<groups, unrolled>(Lane(1), [&](int g) {
        Lane into = slowest;
        Lane out_of = slowest;
        repeat<group>([&](int i) {
          into += in[g * group + i];
          out_of += out[g * group + i];
        });
        ratio[g] = select(is_finite(into + out_of), out_of / into, Lane(1));
        return max(ratio[g], 1 / ratio[g]);
      });
      open = open && worst > Lane(sweep == 0 ? ratio_to_start : ratio_to_stop);
      changed = changed || open;
      // Half of the correction, since the other end of each coupling moves too.
      spread_rarely<n>([&](int i) {
        const Lane weight = system.weights[i] * sqrt(sqrt(ratio[i / group]));
        system.weights[i] = select(open, min(max(weight, Lane(1 / widest)), Lane(widest)), system.weights[i]);
      });
    }
  }
  return changed;
}

/// Says when a member's weights are checked again: after 1, 4, 16, ... calls. So checks cost nothing in a long run.
template <class Lane>
struct BalanceTimer {
  Lane calls;
  Lane next;
  SKEWFLOW_FIELDS(calls, next)

  SKEWFLOW_KERNEL Mask<Lane> rings(const Mask<Lane>& mask) {
    increment(mask, calls);
    const Mask<Lane> due = calls >= next;
    next = select(due, 4 * next, next);
    return due;
  }
};

/// The slowest coupling that matters to a member, given how many steps it takes in a unit of time, if that is known.
template <class Lane>
SKEWFLOW_KERNEL Lane slowest_rate(const Schedule& schedule, const Wide<Lane>& step_rate = 0) {
  constexpr double change_in_step = 0.05;  // Of a variable that sets the step.
  constexpr double changes_in_run = 16;    // A slower coupling hardly acts before the run ends.
  const Moment planned = select(schedule.step > 0, change_in_step / schedule.step, changes_in_run / schedule.total());
  return max(convert<Lane>(change_in_step * step_rate), narrow<Lane>(planned));
}

/// Each row times its weight. A complex entry has two equal weights.
template <class Frame, class Weights>
SKEWFLOW_KERNEL Frame weighted(const Frame& frame, const Weights& weights) {
  return Frame::from([&](int i, int j) { return weights[i * (Weights::size / Frame::rows)] * frame(i, j); });
}

template <class Frame, class Weights>
SKEWFLOW_KERNEL Frame unweighted(const Frame& frame, const Weights& weights) {
  return weighted(frame, Weights::from_entries([&](int i) { return 1 / weights[i]; }));
}

template <class Lane, int N>
SKEWFLOW_KERNEL Mask<Lane> all_equal(const Vector<Lane, N>& a, const Vector<Lane, N>& b) {
  return sum_over<N>([&](int i) { return abs(a[i] - b[i]); }) == Lane(0);
}

template <class Number, int M, int N>
SKEWFLOW_KERNEL void normalize_column(Matrix<Number, M, N>& a, int j) {
  pack(rsqrt(column_norm_squared(a, j)) * column(a, j), a, j * M);
}

/// For a frame whose rows differ in size by any factor. Each pass gains the digits of the precision on the largest
/// rows. Returns the logarithms of the stretches. A column that is zero stays so.
template <class Layout, class Lane = typename Layout::Lane>
SKEWFLOW_ROUTINE auto orthonormalize_thoroughly(typename Layout::Frame& frame) {
  using Logarithms = Vector<Wide<Lane>, Layout::Frame::columns>;
  Logarithms product = Logarithms::filled(1);
  constexpr int passes = 4;  // They span the widest weights.
  repeat<passes, false>([&](int) {
    const auto stretch = Layout::orthonormalized(frame, Collapse<Lane>{infinity<Lane>()});
    spread<Logarithms::size>([&](int k) { product[k] *= widen(stretch.squared[k]); });
  });
  spread_rarely<Logarithms::size>([&](int k) { product[k] = 0.5 * log(product[k]); });
  return product;
}

/// Replaces q and its stretch in the mask by those of a frame that is to be Euclidean, although the variables differ in
/// their units. One pass is then too few, and only the weighted frame shows a true loss.
template <class Layout, class Frame, class Lane, int K>
SKEWFLOW_ROUTINE void orthonormalize_unbalanced(const Mask<Lane>& mask, const Frame& frame, const auto& weights,
                                                const auto& collapse, Frame& q, Stretch<Lane, K>& stretch) {
  Frame balanced = weighted(frame, weights);
  stretch.loss_squared = select(mask, orthonormalize(balanced, collapse).loss_squared, stretch.loss_squared);
  Frame again = Frame::from([&](int i, int j) { return sign(column_norm_squared(balanced, j)) * frame(i, j); });
  const auto logarithms = orthonormalize_thoroughly<Layout>(again);
  q = select(mask, again, q);
  repeat_rarely<K>(
      [&](int j) { stretch.squared[j] = select(mask, convert<Lane>(exp(2 * logarithms[j])), stretch.squared[j]); });
}

/// Makes the flow's direction the first column of a balanced frame, unless the start is close to a fixed point. The
/// result of a short run depends on its frame, so that stays the one of all other methods.
template <class System, class Column, class Frame, class Lane = typename System::Lane>
SKEWFLOW_KERNEL void lead_with_slope(const Schedule& schedule, const System& system, const Column& y, Frame& frame) {
  constexpr double long_run = 200;    // In the times in which the slope changes. By then the first frame is forgotten.
  constexpr double worst_loss = 1e6;  // Squared. It leaves the other columns thirteen digits.
  typename System::Linearization at;
  const Column velocity = system.rhs(Wide<Lane>(schedule.start), y, at);
  const Column slope = weighted(velocity, system.weights);
  const Column change = weighted(system.jvp(at, velocity), system.weights);
  const Mask<Lane> is_long =
      narrow<Lane>(square(schedule.total() / long_run)) * norm_squared(change) > norm_squared(slope);
  const Column terms = weighted(system.rounding(Wide<Lane>(schedule.start), y), system.weights);
  Frame led = frame;
  pack(slope, led);
  const Mask<Lane> independent = orthonormalize(led).loss_squared < Lane(worst_loss);
  const Mask<Lane> stands_out =
      FlowDirection<System>::is_clear(norm_squared(slope), norm_squared(terms), schedule.tolerance);
  frame = select(is_long && stands_out && independent && finite_entries<Frame::size>(led), led, frame);
}

/// The norm in which growth is reported, while that in which the frame is orthonormal may change.
template <class Layout, int Rows>
struct ReferenceNorm {
  using Lane = typename Layout::Lane;
  using Frame = typename Layout::Frame;
  using Weights = Vector<Lane, Rows>;
  using Logarithms = Vector<Wide<Lane>, Frame::columns>;

  Weights reference;
  Logarithms counted;  ///< The part of the frame's size in this norm that has been reported as growth.
  SKEWFLOW_FIELDS(reference, counted)

  SKEWFLOW_KERNEL void start(bool euclidean, const Weights& weights, const Frame& frame) {
    reference = euclidean ? Weights::filled(1) : weights;
    counted = euclidean ? size_of(frame, weights) : Logarithms::filled(0);
  }

  /// After new weights have taken this growth out of the frame. The lanes that `adopt` them report in their norm.
  SKEWFLOW_KERNEL void follow(const Mask<Lane>& mask, const Logarithms& growth, const Mask<Lane>& adopt,
                              const Weights& weights) {
    counted = select(mask, select(adopt, Logarithms::filled(0), counted - growth), counted);
    reference = select(mask && adopt, weights, reference);
  }

  /// What growth in this norm has exceeded that in the norm of the weights by, given the frame's size in this one.
  SKEWFLOW_KERNEL Logarithms take_change(const Mask<Lane>& mask, const Logarithms& size) {
    const Logarithms change = size - counted;
    counted = select(mask, size, counted);
    return change;
  }

  SKEWFLOW_KERNEL Logarithms size_of(const Frame& frame, const Weights& weights) const {
    const Mask<Lane> same = all_equal(weights, reference);
    if (all(same)) return Logarithms::filled(0);
    Frame copy = weighted(frame, reference);
    return select(same, Logarithms::filled(0), orthonormalize_thoroughly<Layout>(copy));
  }
};

}  // namespace skewflow::kernels
