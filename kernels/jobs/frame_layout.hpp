// Where the K tangent vectors of a member live. A layout has
//   vectors, Frame           K, and the columns that one lane holds
//   dimension                of the space that they lie in
//   start(identity) -> Frame, orthonormalized(frame, collapse) -> Stretch
//   greatest(x)              over the lanes of the member
//   gathered(values)         a value for each column of the lane, to one for each of the K
#pragma once

#include "kernels/algebra/gram_schmidt.hpp"
#include "kernels/random.hpp"

namespace skewflow::kernels {

/// Entry (i, j) of the first frame of N rows. The generic one is a fixed pseudo-random matrix in (-1, 1), which unlike
/// the identity lies in no invariant subspace.
template <int N>
SKEWFLOW_KERNEL constexpr double first_frame_entry(bool identity, int i, int j) {
  if (identity) return i == j ? 1 : 0;
  return 2 * unit_interval(split_mix(0, j * N + i + 1)) - 1;
}

/// Each lane is a member, with all its tangents. They are zero in the first `Idle` rows.
template <class System, int Idle = 0>
struct OwnFrame {
  using Lane = typename System::Lane;
  using Scalar = typename System::Scalar;
  static constexpr int n = System::State::rows / parts<Scalar>;
  static constexpr int dimension = n - Idle;
  static constexpr int vectors = System::tangents;
  using Frame = Matrix<Scalar, n, vectors>;

  static SKEWFLOW_KERNEL Frame start(bool identity) {
    Frame frame;
    spread_rarely<Frame::size>([&](int k) {
      frame[k] = Scalar(Lane(k % n < Idle ? 0 : first_frame_entry<dimension>(identity, k % n - Idle, k / n)));
    });
    orthonormalize(frame);
    return frame;
  }

  template <class Rule>
  static SKEWFLOW_KERNEL Stretch<Lane, vectors> orthonormalized(Frame& frame, const Rule& collapse) {
    return orthonormalize(frame, collapse);
  }
  static SKEWFLOW_KERNEL Lane greatest(const Lane& x) { return x; }
  template <class Values>
  static SKEWFLOW_KERNEL Values gathered(const Values& values) {
    return values;
  }
};

}  // namespace skewflow::kernels
