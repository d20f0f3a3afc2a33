#pragma once

#include "kernels/groups/action.hpp"
#include "kernels/steppers/convergence.hpp"
#include "kernels/steppers/stash.hpp"

namespace skewflow::kernels {

/// Gauss methods on Y' = H(t, Y) Y by the iteration of Dieci, Russell and Van Vleck: freeze H at the stages, solve the
/// linear equations, repeat. Every iterate stays on the group, and a linear equation takes one solve.
template <class System, class Tableau>
struct UnitaryGauss : OneStepMethod<System> {
  using Lane = typename System::Lane;
  using Scalar = typename System::Scalar;
  using Group = Action<System>;
  using Algebra = typename System::Algebra;
  static constexpr int order = Tableau::order;
  static constexpr bool can_fail = !System::linear;

  static SKEWFLOW_KERNEL Outcome<Lane> step(const System& system, const Interval<Lane>& interval,
                                            typename System::State& y, NoMemory& /*memory*/) {
    const auto start = Group::read(y);
    constexpr bool parks = System::linear && stashed_numbers >= 2 * System::State::size;
    [[maybe_unused]] Either<parks, Stash<typename System::State, 1, System::State::size>, NoMemory> parked;
    if constexpr (parks) parked.put(0, y);
    Slopes k = Slopes::filled(0);
    const auto iterate = [&] {
      typename Algebra::Element frozen[stages];
      repeat<stages>([&](int l) {
        frozen[l] = Lane(Tableau::a(stages, l)) * interval.h *
                    Group::generator(system, interval.at(Tableau::c(l)), System::linear ? start : moved(start, k, l));
      });
      Slopes slopes = solve_built([&] { return equations(frozen, carried(start)); });
      repeat<stages>([&](int l) {
        const Operand slope =
            Algebra::matrix(frozen[l]) * Operand::from([&](int i, int j) { return slopes(l * n + i, j); });
        spread<Operand::size>([&](int e) { slopes(l * n + e % n, e / n) = slope[e]; });
      });
      return slopes;
    };
    Outcome<Lane> outcome;
    if constexpr (System::linear) {
      k = iterate();
    } else {
      Convergence<Lane> convergence(interval.solver_tolerance, most_iterations);
      do {
        const Slopes next = select(convergence.active(), iterate(), k);
        convergence.observe_matrix(next - k, carried(start));
        k = next;
      } while (convergence.goes_on());
      outcome = convergence.outcome();
    }
    // From the slopes of the last solve. Evaluating H again would lose the group to the iteration's tolerance.
    if constexpr (parks) {
      Group::write(moved(Group::read(parked[0]), k, stages), y);
    } else {
      Group::write(moved(start, k, stages), y);
    }
    return outcome;
  }

 private:
  static constexpr int stages = Tableau::stages;
  static constexpr int n = Group::n;
  static constexpr int p = Group::p;
  static constexpr bool by_similarity = System::form == Form::isospectral;
  using Operand = typename Group::Operand;
  using Slopes = Matrix<Scalar, stages * n, p>;  ///< Times h b, one stage below the other.
  using Equations = LinearSystem<Scalar, stages * n, p>;

  /// a(i, j) / b(j). The group is kept because share(i, j) + share(j, i) = 1, so that must survive rounding.
  static constexpr SKEWFLOW_KERNEL Real<Lane> share(int i, int j) {
    if (i == stages) return 1;
    if (i == j) return 0.5;
    const auto own = static_cast<Real<Lane>>(Tableau::a(i, j) / Tableau::a(stages, j));
    const auto mirror = static_cast<Real<Lane>>(Tableau::a(j, i) / Tableau::a(stages, i));
    return own >= mirror ? own : 1 - mirror;
  }

  /// What the linear equations advance. An isospectral flow advances the transform instead of the state.
  static SKEWFLOW_KERNEL Operand carried(const Operand& start) {
    if constexpr (by_similarity) {
      return Operand::identity();
    } else {
      return start;
    }
  }

  /// The state at stage `row`; after the last stage, at the end of the step.
  static SKEWFLOW_KERNEL Operand moved(const Operand& start, const Slopes& k, int row) {
    const Operand change = Operand::from([&](int i, int j) {
      Scalar sum = Lane(share(row, 0)) * k(i, j);
      repeat_from<stages, true>(1, [&](int m) { sum = sum + Lane(share(row, m)) * k(m * n + i, j); });
      return sum;
    });
    if constexpr (by_similarity) {
      return Group::apply({change}, start);
    } else {
      return start + change;
    }
  }

  /// W_l - (a_l1 H_1 W_1 + ... + a_ls H_s W_s) = Y. Solving for the slopes H W instead would lose digits in long steps.
  static SKEWFLOW_KERNEL Equations equations(const typename Algebra::Element* frozen, const Operand& start) {
    Equations system;
    repeat<stages>([&](int l) {
      const Matrix<Scalar, n, n> h = Algebra::matrix(frozen[l]);

      spread<n * p, Equations::small>([&](int e) { system.b(l * n + e % n, e / n) = start[e]; });
      spread<n * n, Equations::small>([&](int e) {
        const int i = e % n;
        const int j = e / n;
        repeat<stages>([&](int m) {
          const Scalar entry = Lane(-share(m, l)) * h[e];
          system.a(m * n + i, l * n + j) = m == l && i == j ? entry + Scalar(Lane(1)) : entry;
        });
      });
    });
    return system;
  }
};

}  // namespace skewflow::kernels
