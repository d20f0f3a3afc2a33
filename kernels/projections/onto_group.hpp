// Projections of a matrix, as steppers/projected.hpp describes them.
#pragma once

#include "kernels/groups/action.hpp"
#include "kernels/steppers/convergence.hpp"

namespace skewflow::kernels {

template <class System>
struct OntoOrthonormal {
  using Lane = typename System::Lane;
  using State = typename System::State;
  using Target = NoMemory;

  static SKEWFLOW_KERNEL Target target(const System& /*system*/, const Wide<Lane>& /*t*/, const State& /*y*/) {
    return {};
  }
  static SKEWFLOW_KERNEL Mask<Lane> admits(const State& y) {
    return defect(Action<System>::read(y)) < Lane(largest_initial_defect);
  }
};

template <class System>
struct GramSchmidtProjection : OntoOrthonormal<System> {
  using Lane = typename System::Lane;

  static SKEWFLOW_KERNEL Outcome<Lane> project(const System& /*system*/, const Wide<Lane>& /*t*/, NoMemory /*target*/,
                                               typename System::State& y) {
    auto matrix = Action<System>::read(y);
    const Lane loss_squared = orthonormalize(matrix).loss_squared;
    Action<System>::write(matrix, y);
    return {.failure = select(loss_squared < Lane(1 / epsilon<Lane>), Lane(status::ok), Lane(status::rank_lost))};
  }
};

/// To the nearest matrix with orthonormal columns, by the Newton-Schulz iteration.
template <class System>
struct PolarProjection : OntoOrthonormal<System> {
  using Lane = typename System::Lane;
  using Group = Action<System>;

  static SKEWFLOW_KERNEL Outcome<Lane> project(const System& /*system*/, const Wide<Lane>& /*t*/, NoMemory /*target*/,
                                               typename System::State& y) {
    auto matrix = Group::read(y);
    Convergence<Lane> convergence(0, most_iterations);
    do {
      const auto gap = Matrix<typename System::Scalar, Group::p, Group::p>::identity() - adjoint(matrix) * matrix;
      const Lane gap_squared = norm_squared(gap);
      // The iteration needs singular values below the root of 3, and a positive factor does not change its limit.
      const Lane length_squared = norm_squared(matrix);
      const Mask<Lane> too_long =
          gap_squared > Lane(1) && length_squared > Lane(2) && convergence.outcome().iterations == Lane(0);
      const auto next = select(too_long, rsqrt(length_squared) * matrix, matrix + Lane(0.5) * (matrix * gap));
      matrix = select(convergence.active(), next, matrix);
      // It converges quadratically, so the squared gap is what this round has left.
      convergence.observe(gap_squared, gap_squared);
    } while (convergence.goes_on());
    Group::write(matrix, y);
    return convergence.outcome();
  }
};

/// To the initial determinant, along its gradient Y^-*, by simplified Newton iterations.
template <class System>
struct DeterminantProjection {
  using Lane = typename System::Lane;
  using Scalar = typename System::Scalar;
  using State = typename System::State;
  using Group = Action<System>;
  using Square = typename Group::Operand;
  using Target = Vector<Lane, parts<Scalar>>;

  static SKEWFLOW_KERNEL Target target(const System& /*system*/, const Wide<Lane>& /*t*/, const State& y) {
    Target numbers;
    pack(Vector<Scalar, 1>{{inverted(Group::read(y)).determinant}}, numbers);
    return numbers;
  }

  static SKEWFLOW_KERNEL Mask<Lane> admits(const State& y) {
    return abs_squared(inverted(Group::read(y)).determinant) > Lane(0);
  }

  static SKEWFLOW_KERNEL Outcome<Lane> project(const System& /*system*/, const Wide<Lane>& /*t*/, const Target& target,
                                               State& y) {
    const Scalar wanted = unpack<Scalar, 1, 1>(target)[0];
    Square matrix = Group::read(y);
    auto current = inverted(matrix);
    const Square direction = (1 / norm_squared(current.b)) * adjoint(current.b);
    Convergence<Lane> convergence(0, most_iterations);
    for (;; current = inverted(matrix)) {
      const Scalar share = (wanted - current.determinant) * reciprocal(current.determinant);
      const Square change = Square::from_entries([&](int e) { return share * direction[e]; });
      matrix = select(convergence.active(), matrix + change, matrix);
      convergence.observe_matrix(change, matrix);
      if (!convergence.goes_on()) break;
    }
    Group::write(matrix, y);
    return convergence.outcome();
  }

 private:
  static SKEWFLOW_KERNEL auto inverted(const Square& matrix) {
    LinearSystem<Scalar, Group::n, Group::n> system{matrix, Square::identity(), {}};
    solve_with_pivoting(system);
    return system;
  }
};

}  // namespace skewflow::kernels
