#pragma once

#include "kernels/steppers/error_norm.hpp"
#include "kernels/steppers/stash.hpp"

namespace skewflow::kernels {

/// Rodas5P (Steinebach, "Construction of Rosenbrock-Wanner method Rodas5P and numerical benchmarks within the Julia
/// Differential Equations package"). A stage solves
///   (I - gamma h J) k_i = gamma (h f(t + node_i h, y + sum a_ij k_j) + sum c_ij k_j + d_i h^2 f_t),
/// and the last is the error estimate. Tangents are advanced by the derivative of the step itself.
template <HasSecondDerivatives System>
struct Rosenbrock : OneStepMethod<System> {
  using Lane = typename System::Lane;
  using State = typename System::State;
  static constexpr int order = 5;
  static constexpr int estimate_order = 4;
  static constexpr bool remembers_tangents = false;

  static SKEWFLOW_ROUTINE Outcome<Lane> step(const System& system, const Interval<Lane>& interval, State& y,
                                             NoMemory& /*memory*/) {
    const Lane& h = interval.h;
    const Column start = column(y, 0);
    ErrorNorm<System> norm(system, interval, y);
    StageLinearizations<System, stages> at_stage;
    const Column drift = h * h * system.time_slope(interval.t, start);
    Factors factors;
    Stash<Column, stages, State::size + stages * System::Linearization::size> k;
    const Column next = take_stages(start, k, [&](int i, const Column& stage, const Column& earlier) {
      const Column slope =
          at_stage.fill(i, [&](auto& shared) { return system.rhs(interval.t + node(i) * widen(h), stage, shared); });
      if (i == 0) factors.factorize(system, at_stage[0], Lane(gamma) * h);
      return factors.solve(Lane(gamma) * (h * slope + earlier + Lane(d(i)) * drift));
    });
    damp_noise(factors, interval, y, norm);
    Outcome<Lane> outcome{norm.of_orbit(k[stages - 1], start, next)};
    pack(next, y);

    if constexpr (System::tangents > 0 || System::has_divergence) {
      typename System::Curvature shared;
      system.curvature_terms(interval.t, start, shared);
      const auto lapse = [&](int i) { return Vector<Lane, 1>{{Lane(d(i)) * h}}; };
      if constexpr (System::tangents > 0) {
        repeat<System::tangents, unrolls>([&](int j) {
          const Column v = column(y, j + 1);
          Stash<Column, stages, 0, false> dk;
          const Column moved = take_stages(v, dk, [&](int i, const Column& stage, const Column& earlier) {
            const Column slope = system.jvp(at_stage[i], stage) + system.curvature(shared, v, k[i], lapse(i));
            return factors.solve(Lane(gamma) * (h * slope + earlier));
          });
          outcome.error_squared = maximum(outcome.error_squared, norm.of_tangent(dk[stages - 1], moved, 0));
          pack(moved, y, (j + 1) * n);
        });
      }
      if constexpr (System::has_divergence) {
        using Growth = Vector<Lane, 1>;
        Stash<Growth, stages, 0, false> dk;
        outcome.volume = take_stages(Growth::filled(0), dk, [&](int i, const Growth& /*stage*/, const Growth& earlier) {
          const Growth slope = system.divergence(at_stage[i]) + system.divergence_change(shared, k[i], lapse(i));
          return Lane(gamma) * (h * slope + earlier);
        })[0];
        outcome.error_squared = maximum(outcome.error_squared, norm.of_growth(dk[stages - 1][0], outcome.volume));
      }
    }
    return outcome;
  }

 private:
  static constexpr int stages = 8;
  static constexpr int n = State::rows;
  static constexpr double gamma = 0.21193756319429014;
  using Column = Vector<Lane, n>;
  /// Loops over the stages would push them out of a CUDA thread's registers.
  static constexpr bool unrolls = on_device && n <= 4;

  /// The LU factors of I - gamma h J. Without pivoting they do not depend on the units, and a pivot that is small by
  /// chance only gets its step rejected.
  struct Factors {
    static constexpr bool small = n <= 4;
    Matrix<Lane, n, n> lu;  ///< With the reciprocals of the pivots.

    SKEWFLOW_KERNEL void factorize(const System& system, const typename System::Linearization& at, const Lane& step) {
      repeat<n, small>([&](int j) {
        const Column unit = Column::from_entries([&](int i) { return Lane(i == j ? 1 : 0); });
        pack(unit - step * system.jvp(at, unit), lu, j * n);
      });
      repeat<n, small>([&](int k) {
        lu(k, k) = 1 / lu(k, k);
        repeat_from<n, small>(k + 1, [&](int i) { lu(i, k) *= lu(k, k); });
        repeat_from<n, small>(k + 1, [&](int j) {
          // Large Jacobians are mostly zero.
          if (!small && all(lu(k, j) == Lane(0))) return;
          repeat_from<n, small>(k + 1, [&](int i) { lu(i, j) -= lu(i, k) * lu(k, j); });
        });
      });
    }

    SKEWFLOW_KERNEL Column solve(Column x) const {
      repeat<n, small>([&](int k) { repeat_from<n, small>(k + 1, [&](int i) { x[i] -= lu(i, k) * x[k]; }); });
      repeat<n, small>([&](int from_end) {
        const int k = n - 1 - from_end;
        x[k] *= lu(k, k);
        repeat_from<n, small>(from_end + 1, [&](int above) { x[n - 1 - above] -= lu(n - 1 - above, k) * x[k]; });
      });
      return x;
    }
  };

  /// Returns the result of the step. stage(i, argument, sum of c_ij k_j) gives k_i.
  template <class Block, class Stages, class Stage>
  static SKEWFLOW_KERNEL Block take_stages(const Block& start, Stages& k, Stage stage) {
    Block argument;
    repeat<stages, unrolls>([&](int i) {
      Block change = Block::filled(-0.0);
      Block earlier = change;
      repeat<stages, unrolls>([&](int j) {
        if (j >= i) return;
        const Block& slope = k[j];
        change = change + Lane(a(i, j)) * slope;
        earlier = earlier + Lane(c(i, j)) * slope;
      });
      argument = start + change;
      k.put(i, stage(i, argument, earlier));
    });
    return argument + k[stages - 1];
  }

  /// The step damps the rounding errors of the fast variables' slopes, so those leave less room for error.
  static SKEWFLOW_KERNEL void damp_noise(const Factors& factors, const Interval<Lane>& interval, const State& y,
                                         ErrorNorm<System>& norm) {
    const Column least = ErrorNorm<System>(norm.system, interval, y, 0).floor;
    const Column noise = norm.floor - least;
    const Column damped = factors.solve(noise);
    norm.floor =
        least + Column::from_entries([&](int i) { return max(abs(damped[i]), abs(factors.lu(i, i)) * noise[i]); });
  }

  static SKEWFLOW_KERNEL double node(int i) {
    static constexpr double entries[stages] = {
        0, 0.6358126895828704, 0.4095798393397535, 0.9769306725060716, 0.4288403609558664, 1, 1, 1};
    return entries[i];
  }

  static SKEWFLOW_KERNEL double d(int i) {
    static constexpr double entries[stages] = {gamma, -0.42387512638858027, -0.3384627126235924, 1.8046452872882734,
                                               2.325825639765069};
    return entries[i];
  }

  static SKEWFLOW_KERNEL double a(int i, int j) {
    static constexpr double entries[6][stages - 1] = {
        {},
        {3},
        {2.849394379747939, 0.45842242204463923},
        {-6.954028509809101, 2.489845061869568, -10.358996098473584},
        {2.8029986275628964, 0.5072464736228206, -0.3988312541770524, -0.04721187230404641},
        {-7.502846399306121, 2.561846144803919, -11.627539656261098, -0.18268767659942256, 0.030198172008377946, 1, 1}};
    return entries[i < 5 ? i : 5][j];
  }

  static SKEWFLOW_KERNEL double c(int i, int j) {
    static constexpr double entries[stages][stages - 1] = {
        {},
        {-14.155112264123755},
        {-17.97296035885952, -2.859693295451294},
        {147.12150275711716, -1.41221402718213, 71.68940251302358},
        {165.43517024871676, -0.4592823456491126, 42.90938336958603, -5.961986721573306},
        {24.854864614690072, -3.0009227002832186, 47.4931110020768, 5.5814197821558125, -0.6610691825249471},
        {30.91273214028599, -3.1208243349937974, 77.79954646070892, 34.28646028294783, -19.097331116725623,
         -28.087943162872662},
        {37.80277123390563, -3.2571969029072276, 112.26918849496327, 66.9347231244047, -40.06618937091002,
         -54.66780262877968, -9.48861652309627}};
    return entries[i][j];
  }
};

}  // namespace skewflow::kernels
