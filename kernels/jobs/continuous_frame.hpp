#pragma once

#include "kernels/algebra/moving_frame.hpp"
#include "kernels/jobs/frame_norm.hpp"

namespace skewflow::kernels {

/// A system whose tangents stay orthonormal as they move. A further column integrates their growth.
template <class Inner>
struct ContinuousFrame : Inner {
  using Lane = typename Inner::Lane;
  using Scalar = typename Inner::Scalar;
  static constexpr int tangents = Inner::tangents;
  static constexpr int rows = Inner::State::rows;
  using State = Matrix<Lane, rows, tangents + 2>;

  SKEWFLOW_KERNEL void prepare(const Wide<Lane>& t, const Vector<Lane, Inner::inputs>& given, State& y) {
    typename Inner::State start = Inner::State::filled(0);
    Inner::prepare(t, given, start);
    pack(start, y);
  }

  SKEWFLOW_ROUTINE State coupled_rhs(const Wide<Lane>& t, const State& y) const {
    constexpr int n = rows / parts<Scalar>;
    const auto free = slope_of(static_cast<const Inner&>(*this), t, unpack<Lane, rows, tangents + 1>(y));
    const auto frame = weighted(unpack<Scalar, n, tangents>(y, rows), this->weights);
    const FrameMotion<Scalar, n, tangents> motion(frame,
                                                  weighted(unpack<Scalar, n, tangents>(free, rows), this->weights));
    State result = State::filled(0);
    pack(column(free, 0), result);
    pack(unweighted(motion.velocity(frame), this->weights), result, rows);
    pack(motion.growth, result, (tangents + 1) * rows);
    return result;
  }
};

}  // namespace skewflow::kernels
