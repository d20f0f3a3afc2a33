// Small systems and methods for testing the kernels directly, with one member and without compiling at run time.
#pragma once

#include <gtest/gtest.h>

#include <cmath>
#include <vector>

#include "kernels/control/integrator.hpp"
#include "kernels/steppers/explicit_runge_kutta.hpp"

namespace skewflow::kernels::test {

/// What a system of N variables needs beside its right-hand side.
template <int N, int Tangents = 0>
struct Small {
  using Lane = double;
  using Scalar = double;
  static constexpr int tangents = Tangents;
  using State = Matrix<double, N, 1 + Tangents>;
  using Column = Vector<double, N>;
  using Linearization = Column;
  static constexpr int inputs = 0;
  static constexpr int unit_group = 1;
  static constexpr int pulse_count = 0;
  static constexpr bool follows_flow = false;
  static constexpr bool has_divergence = false;
  static constexpr bool constant_divergence = true;
  static constexpr bool has_resets = false;

  Column weights = Column::filled(1);
  SKEWFLOW_FIELDS(weights)

  void prepare(double /*t*/, const Vector<double, 0>& /*given*/, State& /*y*/) {}
  static constexpr bool can_cancel(int /*i*/) { return false; }
  Column rounding(double /*t*/, const Column& /*y*/) const { return Column::filled(0); }
};

/// x' = rate x.
struct Exponential : Small<1> {
  double rate = 1;
  Column rhs(double /*t*/, const Column& y, Linearization& /*at*/) const { return rate * y; }
  Column jvp(const Linearization& /*at*/, const Column& v) const { return rate * v; }
};

/// H = (q^2 + p^2) / 2.
struct Oscillator : Small<2> {
  Column rhs(double /*t*/, const Column& y, Linearization& /*at*/) const { return {{y[1], -y[0]}}; }
  Column jvp(const Linearization& /*at*/, const Column& v) const { return {{v[1], -v[0]}}; }
  Vector<double, 3> energy(double /*t*/, const Column& y) const {
    const double h = (y[0] * y[0] + y[1] * y[1]) / 2;
    return {{h, h, h}};
  }
};

/// h'' = -1, and v becomes -restitution v when h < 0.
template <int Tangents = 0>
struct Ball : Small<2, Tangents> {
  using Column = Vector<double, 2>;
  using One = Vector<double, 1>;
  static constexpr int switch_count = 1;
  static constexpr int event_count = 1;
  static constexpr int event_derivatives = 2;
  static constexpr bool slides = false;
  static constexpr bool has_resets = true;
  static constexpr bool tangents_jump = true;
  static constexpr bool is_floor(int /*k*/) { return false; }
  static constexpr bool is_kink(int /*k*/) { return false; }
  static constexpr bool stops(int /*e*/) { return false; }

  double restitution = 0.5;
  double mode = 0;

  Column rhs(double /*t*/, const Column& y, Column& /*at*/) const { return {{y[1], -1}}; }
  Column jvp(const Column& /*at*/, const Column& v) const { return {{v[1], 0}}; }
  void set_modes(const One& modes) { mode = modes[0]; }
  One conditions(double /*t*/, const Column& /*y*/) const { return {{mode < 0 ? 1.0 : 0.0}}; }
  Vector<double, 5> event_functions(double /*t*/, const Column& y) const {
    return {{y[0], y[1], -1, std::abs(y[0]), std::abs(y[1])}};
  }
  One event_functions_jvp(double /*t*/, const Column& /*y*/, const Column& v) const { return {{v[0]}}; }
  Column reset(double /*t*/, const Column& y, const One& fired) const {
    return {{y[0], fired[0] > 0 ? -restitution * y[1] : y[1]}};
  }
  Column reset_jvp(double t, const Column& /*y*/, const One& fired, const Column& v, const One& /*dt*/) const {
    return reset(t, v, fired);
  }
};

/// Bogacki and Shampine, "A 3(2) pair of Runge-Kutta formulas". On y' = z y / h a step gives `growth`.
template <bool WithEstimate>
struct ThirdOrder {
  static constexpr int stages = 4;
  static constexpr int order = 3;
  static constexpr int estimates = WithEstimate ? 1 : 0;
  static constexpr bool fsal = true;
  static constexpr double c(int i) { return i == 0 ? 0 : i == 1 ? 0.5 : i == 2 ? 0.75 : 1; }
  static constexpr double a(int i, int j) {
    constexpr double entries[][stages] = {{},
                                          {0.5},
                                          {0, 0.75},
                                          {2.0 / 9, 1.0 / 3, 4.0 / 9},
                                          {2.0 / 9, 1.0 / 3, 4.0 / 9},
                                          {-5.0 / 72, 1.0 / 12, 1.0 / 9, -1.0 / 8}};
    return entries[i][j];
  }
};
inline double growth(double z) { return 1 + z + z * z / 2 + z * z * z / 6; }

template <class System>
using Fixed = ExplicitRungeKutta<System, ThirdOrder<false>>;
template <class System>
using Pair = ExplicitRungeKutta<System, ThirdOrder<true>>;

/// An integrator that has started, and is aimed at the end of its schedule.
template <class Integrator>
struct Driver {
  typename Integrator::System system;
  Schedule schedule;
  Integrator integrator = {};

  Driver(const typename Integrator::System& given, Schedule times, const typename Integrator::State& y,
         const typename Integrator::Survey& survey = {})
      : system(given), schedule(times) {
    if (schedule.max_steps == 0) schedule.max_steps = 1e6;
    integrator.start(system, schedule, y, survey);
    integrator.aim(true, schedule.duration);
  }

  bool goes_on() const { return integrator.running() && !integrator.arrived(); }

  template <OnOverflow Policy = OnOverflow::stop, class... Callbacks>
  void finish(Callbacks... callbacks) {
    while (goes_on()) integrator.template advance<Policy>(system, schedule, ticks_per_round, callbacks...);
  }

  /// The times at which the remaining steps end.
  std::vector<double> step_ends() {
    std::vector<double> ends;
    finish([&](bool moved, double t, const auto& /*y*/) {
      if (moved) ends.push_back(t);
    });
    return ends;
  }
};

}  // namespace skewflow::kernels::test
