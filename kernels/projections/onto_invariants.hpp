#pragma once

#include "kernels/algebra/solve.hpp"
#include "kernels/steppers/convergence.hpp"

namespace skewflow::kernels {

/// The standard projection: along the gradients at the method's result, by simplified Newton iterations. Distances
/// count each variable against the largest size that it has had, so its unit does not matter.
template <HasConstraints System>
struct InvariantProjection {
  using Lane = typename System::Lane;
  using State = typename System::State;
  static constexpr int n = State::rows;
  static constexpr int m = System::constraint_count;
  using Values = Vector<Lane, m>;

  struct Target {
    Values values;
    State units;
    SKEWFLOW_FIELDS(values, units)
  };

  static SKEWFLOW_KERNEL Target target(const System& system, const Wide<Lane>& t, const State& y) {
    return {system.constraints(t, y), system.extents(t, y)};
  }
  static SKEWFLOW_KERNEL void follow_reset(const System& system, const Point<System>& before,
                                           const Point<System>& after, Target& target) {
    target.values = target.values + (system.constraints(after.t, after.y) - system.constraints(before.t, before.y));
  }
  static SKEWFLOW_KERNEL Mask<Lane> admits(const State& y) { return finite_entries<n>(y); }

  static SKEWFLOW_ROUTINE Outcome<Lane> project(const System& system, const Wide<Lane>& t, Target& target, State& y) {
    const State extents = system.extents(t, y);
    target.units = State::from_entries([&](int i) { return max(extents[i], target.units[i]); });
    auto normals = unpack<Lane, n, m>(system.constraint_gradients(t, y));
    Values inverse_length;
    Values inverse_scale;  // Of the rounding error in each invariant.
    repeat<m>([&](int k) {
      Lane scale = abs(target.values[k]) + Lane(tiny<Lane> * tiny<Lane>);
      repeat<n>([&](int i) {
        scale += abs(normals(i, k) * y[i]);
        normals(i, k) *= target.units[i];
      });
      inverse_length[k] = rsqrt(column_norm_squared(normals, k) + Lane(tiny<Lane> * tiny<Lane>));
      repeat<n>([&](int i) { normals(i, k) *= inverse_length[k]; });
      inverse_scale[k] = rough_reciprocal(scale);
    });
    // The shift keeps this defined where gradients are parallel, as on a circular orbit.
    const auto identity = Matrix<Lane, m, m>::identity();
    const auto inverse = solve(adjoint(normals) * normals + Lane(8 * epsilon<Lane>) * identity, identity);

    Convergence<Lane> convergence(0, most_iterations);
    while (true) {
      const Values gap = target.values - system.constraints(t, y);
      const Lane error = sqrt(norm_squared(Values::from_entries([&](int k) { return gap[k] * inverse_scale[k]; })));
      convergence.observe(error, error);
      if (!convergence.goes_on()) return convergence.outcome();
      const State move = normals * (inverse * Values::from_entries([&](int k) { return gap[k] * inverse_length[k]; }));
      y = select(convergence.active(), State::from_entries([&](int i) { return y[i] + target.units[i] * move[i]; }), y);
    }
  }
};

}  // namespace skewflow::kernels
