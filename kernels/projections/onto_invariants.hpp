#pragma once

#include "kernels/algebra/solve.hpp"
#include "kernels/steppers/convergence.hpp"

namespace skewflow::kernels {

/// The standard projection: along the gradients at the method's result, by simplified Newton iterations. The system
/// has constraints(t, y) and constraint_gradients(t, y), the latter column by column.
template <class System>
struct InvariantProjection {
  using Lane = typename System::Lane;
  using State = typename System::State;
  static constexpr int n = State::rows;
  static constexpr int m = System::constraint_count;
  using Target = Vector<Lane, m>;

  static SKEWFLOW_KERNEL Target target(const System& system, const Wide<Lane>& t, const State& y) {
    return system.constraints(t, y);
  }
  static SKEWFLOW_KERNEL Mask<Lane> admits(const State& y) { return finite_entries<n>(y); }

  static SKEWFLOW_ROUTINE Outcome<Lane> project(const System& system, const Wide<Lane>& t, const Target& target,
                                                State& y) {
    auto normals = unpack<Lane, n, m>(system.constraint_gradients(t, y));
    Target inverse_length;
    Target inverse_scale;  // Of the rounding error in each invariant.
    repeat<m>([&](int k) {
      Lane scale = abs(target[k]) + Lane(tiny<Lane> * tiny<Lane>);
      inverse_length[k] = rsqrt(column_norm_squared(normals, k) + Lane(tiny<Lane> * tiny<Lane>));
      repeat<n>([&](int i) {
        scale += abs(normals(i, k) * y[i]);
        normals(i, k) *= inverse_length[k];
      });
      inverse_scale[k] = rough_reciprocal(scale);
    });
    // The shift keeps this defined where gradients are parallel, as on a circular orbit.
    const auto identity = Matrix<Lane, m, m>::identity();
    const auto inverse = solve(adjoint(normals) * normals + Lane(8 * epsilon<Lane>) * identity, identity);

    Convergence<Lane> convergence(0, most_iterations);
    while (true) {
      const Target gap = target - system.constraints(t, y);
      const Lane error = sqrt(norm_squared(Target::from_entries([&](int k) { return gap[k] * inverse_scale[k]; })));
      convergence.observe(error, error);
      if (!convergence.goes_on()) return convergence.outcome();
      const Target distance = Target::from_entries([&](int k) { return gap[k] * inverse_length[k]; });
      y = select(convergence.active(), y + normals * (inverse * distance), y);
    }
  }
};

}  // namespace skewflow::kernels
