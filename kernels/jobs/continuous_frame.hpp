#pragma once

#include "kernels/algebra/moving_frame.hpp"
#include "kernels/steppers/stepper.hpp"

namespace skewflow::kernels {

/// A system whose tangents stay orthonormal as they move. A further column integrates their growth.
template <class Inner>
struct ContinuousFrame {
  using Lane = typename Inner::Lane;
  using Scalar = typename Inner::Scalar;
  using Linearization = typename Inner::Linearization;
  static constexpr bool may_pulse = Inner::may_pulse;
  static constexpr int inputs = Inner::inputs;
  static constexpr int tangents = Inner::tangents;
  static constexpr int rows = Inner::State::rows;
  using State = Matrix<Lane, rows, tangents + 2>;

  Inner inner;
  SKEWFLOW_FIELDS(inner)

  SKEWFLOW_KERNEL void prepare(const Wide<Lane>& t, const Vector<Lane, inputs>& given, State& y) {
    typename Inner::State start = Inner::State::filled(0);
    inner.prepare(t, given, start);
    pack(start, y);
  }

  SKEWFLOW_ROUTINE State slope(const Wide<Lane>& t, const State& y) const {
    constexpr int n = rows / parts<Scalar>;
    const auto free = slope_of(inner, t, unpack<Lane, rows, tangents + 1>(y));
    const auto frame = unpack<Scalar, n, tangents>(y, rows);
    const FrameMotion<Scalar, n, tangents> motion(frame, unpack<Scalar, n, tangents>(free, rows));
    State result = State::filled(0);
    pack(column(free, 0), result);
    pack(motion.velocity(frame), result, rows);
    pack(motion.growth, result, (tangents + 1) * rows);
    return result;
  }
};

}  // namespace skewflow::kernels
