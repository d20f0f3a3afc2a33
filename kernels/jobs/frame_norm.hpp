// Tangents are measured in a norm that weighs each variable so that the Jacobian is balanced. Then neither step control
// nor Gram-Schmidt depends on the variables' units.
#pragma once

#include "kernels/algebra/gram_schmidt.hpp"
#include "kernels/steppers/stepper.hpp"

namespace skewflow::kernels {

/// Osborne's iteration, on all rows at once. Couplings below `slowest` do not count. Weights that are within a factor
/// of about 8 stay as they are, so a model in ordinary units keeps the Euclidean norm. Returns the lanes that changed.
template <class System, class Column>
SKEWFLOW_ROUTINE Mask<typename System::Lane> balance(System& system, Mask<typename System::Lane> open,
                                                     const Wide<typename System::Lane>& t, const Column& y,
                                                     const typename System::Lane& slowest) {
  using Lane = typename System::Lane;
  constexpr int n = Column::size;
  constexpr int group = System::unit_group;
  constexpr double widest = is_single<Lane> ? 1e9 : 1e40;
  Mask<Lane> changed = nowhere<Lane>();
  if constexpr (group < n) {
    typename System::Linearization at;
    system.orbit(t, y, at);
    for (int sweep = 0; sweep < 100 && any(open); ++sweep) {
      Column in = Column::filled(0);
      Column out = in;
      repeat<n, on_device && Matrix<Lane, n, n>::in_registers>([&](int j) {
        const Lane unit = 1 / system.weights[j];
        const Column image = system.tangent(at, Column::from_entries([&](int i) { return i == j ? unit : Lane(0); }));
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
      open = open && worst > Lane(sweep == 0 ? 64 : 2);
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

/// Says when a member's weights are checked again: after 1, 4, 16, ... calls.
template <class Lane>
struct BalanceTimer {
  Lane calls;
  Lane next;
  SKEWFLOW_FIELDS(calls, next)

  SKEWFLOW_KERNEL void start() { *this = {0, 1}; }

  SKEWFLOW_KERNEL Mask<Lane> rings(const Mask<Lane>& mask) {
    calls += select(mask, Lane(1), Lane(0));
    const Mask<Lane> due = calls >= next;
    next = select(due, 4 * next, next);
    return due;
  }
};

/// The slowest coupling that matters to a member before its first step.
template <class Lane>
SKEWFLOW_KERNEL Lane slowest_at_start(const Schedule& schedule) {
  return Lane(schedule.step > 0 ? 0.05 / schedule.step : 16 / (schedule.transient + schedule.duration));
}

template <class Orbit>
SKEWFLOW_KERNEL auto slowest_so_far(const Schedule& schedule, const Orbit& orbit) {
  using Lane = typename Orbit::Lane;
  return max(convert<Lane>(0.05 * orbit.statistics().steps / orbit.elapsed()), slowest_at_start<Lane>(schedule));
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
SKEWFLOW_KERNEL Mask<Lane> differ(const Vector<Lane, N>& a, const Vector<Lane, N>& b) {
  return sum_over<N>([&](int i) { return abs(a[i] - b[i]); }) > Lane(0);
}

/// For a frame whose rows differ in size by any factor. Each pass gains the digits of the precision on the largest
/// rows. Returns the logarithms of the stretches. A column that is zero stays so.
template <class Layout, class Lane = typename Layout::Lane>
SKEWFLOW_ROUTINE auto orthonormalize_thoroughly(typename Layout::Frame& frame) {
  using Logarithms = Vector<Wide<Lane>, Layout::Frame::columns>;
  Logarithms product = Logarithms::filled(1);
  repeat<4, false>([&](int) {
    const auto stretch = Layout::orthonormalized(frame, Collapse<Lane>{infinity<Lane>()});
    spread<Logarithms::size>([&](int k) { product[k] *= widen(stretch.squared[k]); });
  });
  spread_rarely<Logarithms::size>([&](int k) { product[k] = 0.5 * log(product[k]); });
  return product;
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
  BalanceTimer<Lane> timer;
  SKEWFLOW_FIELDS(reference, counted, timer)

  SKEWFLOW_KERNEL void start(bool euclidean, const Weights& weights, const Frame& frame) {
    reference = euclidean ? Weights::filled(1) : weights;
    counted = euclidean ? size_of(frame, weights) : Logarithms::filled(0);
    timer.start();
  }

  /// After new weights have taken this growth out of the frame.
  SKEWFLOW_KERNEL void follow(const Mask<Lane>& mask, const Logarithms& growth) {
    counted = select(mask, counted - growth, counted);
  }

  SKEWFLOW_KERNEL void adopt(const Mask<Lane>& mask, const Weights& weights) {
    reference = select(mask, weights, reference);
    counted = select(mask, Logarithms::filled(0), counted);
  }

  /// Turns gains in the norm of the weights into gains in this one, given the frame's size in it.
  template <class Gains>
  SKEWFLOW_KERNEL void correct(const Mask<Lane>& mask, const Logarithms& size, Gains& gains) {
    spread_rarely<Frame::columns>([&](int k) { gains[k] += size[k] - counted[k]; });
    counted = select(mask, size, counted);
  }

  SKEWFLOW_KERNEL Logarithms size_of(const Frame& frame, const Weights& weights) const {
    const Mask<Lane> differs = differ(weights, reference);
    if (!any(differs)) return Logarithms::filled(0);
    Frame copy = weighted(frame, reference);
    return select(differs, orthonormalize_thoroughly<Layout>(copy), Logarithms::filled(0));
  }
};

}  // namespace skewflow::kernels
