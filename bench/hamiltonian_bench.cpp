// Beside Boost.Odeint's symplectic steppers of the same order, at the same step. A unit is one step of one member, and
// the check is a coordinate of the first. skewflow also compensates its sums and watches the energy at every step.
#include <array>
#include <boost/numeric/odeint/stepper/symplectic_rkn_sb3a_mclachlan.hpp>
#include <boost/numeric/odeint/stepper/velocity_verlet.hpp>
#include <cmath>

#include "bench/harness.hpp"
#include "skewflow/skewflow.hpp"

namespace skewflow::bench {
namespace {

struct HenonHeiles {
  using Half = std::array<double, 2>;
  static constexpr const char* name = "henon-heiles";
  static constexpr const char* swept = "y";
  static constexpr double step = 0.05;
  static constexpr int steps = 20000;
  static constexpr int members = 4096;

  static void start(Half& q, Half& v) {
    q = {0, 0.1};
    v = {std::sqrt(0.25 - 0.01 + 0.002 / 3), 0};
  }
  static constexpr int swept_index = 1;

  void operator()(const Half& q, Half& a) const { a = {-q[0] - 2 * q[0] * q[1], q[1] * q[1] - q[1] - q[0] * q[0]}; }
};

struct SolarSystem {
  using Half = std::array<double, 18>;
  static constexpr const char* name = "outer-solar-system";
  static constexpr const char* swept = "q_2_1";
  static constexpr double step = 10;
  static constexpr int steps = 2000;
  static constexpr int members = 1024;
  static constexpr std::array<double, 6> mass{1.00000597682,      0.000954786104043,  0.000285583733151,
                                              0.0000437273164546, 0.0000517759138449, 1 / 1.3e8};

  static void start(Half& q, Half& v) {
    static const Result initial = integrate(Model::builtin(name), {}, {.time = 0, .step = step, .method = "verlet"});
    for (std::size_t i = 0; i < 18; ++i) {
      q[i] = initial.columns[1 + i].values[0];
      v[i] = initial.columns[19 + i].values[0] / mass[i / 3];
    }
  }
  static constexpr int swept_index = 3;

  void operator()(const Half& q, Half& a) const {
    a = {};
    for (std::size_t i = 0; i < 6; ++i) {
      for (std::size_t j = i + 1; j < 6; ++j) {
        const std::array d{q[3 * j] - q[3 * i], q[3 * j + 1] - q[3 * i + 1], q[3 * j + 2] - q[3 * i + 2]};
        const double squared = d[0] * d[0] + d[1] * d[1] + d[2] * d[2];
        const double pull = 2.95912208286e-4 / (squared * std::sqrt(squared));
        for (std::size_t k = 0; k < 3; ++k) {
          a[3 * i + k] += mass[j] * pull * d[k];
          a[3 * j + k] -= mass[i] * pull * d[k];
        }
      }
    }
  }
};

template <class Problem, int Order>
Measurement odeint_orbits() {
  using Half = typename Problem::Half;
  namespace odeint = boost::numeric::odeint;
  constexpr int members = Problem::members / 16;
  Half q;
  Half v;
  for (int member = members - 1; member >= 0; --member) {
    Problem::start(q, v);
    q[Problem::swept_index] += 1e-3 * member / members;
    std::conditional_t<Order == 2, odeint::velocity_verlet<Half>, odeint::symplectic_rkn_sb3a_mclachlan<Half>> stepper;
    auto state = std::make_pair(std::ref(q), std::ref(v));
    for (int i = 0; i < Problem::steps; ++i) {
      if constexpr (Order == 2) {
        stepper.do_step([](const Half& at, const Half&, Half& a, double) { Problem{}(at, a); }, state,
                        i * Problem::step, Problem::step);
      } else {
        stepper.do_step(Problem{}, state, i * Problem::step, Problem::step);
      }
    }
    keep(q.data());
  }
  return {members * Problem::steps, 0, q[Problem::swept_index]};
}

template <class Problem>
Measurement skewflow_orbits(const std::string& method) {
  typename Problem::Half q;
  typename Problem::Half v;
  Problem::start(q, v);
  const Result result = integrate(
      Model::builtin(Problem::name),
      Members{}.sweep(Problem::swept, q[Problem::swept_index], q[Problem::swept_index] + 1e-3, Problem::members),
      {.time = Problem::steps * Problem::step,
       .step = Problem::step,
       .method = method,
       .backend = "cpu",
       .threads = 1});
  return {result.report.steps, result.report.seconds, result[Problem::swept][0]};
}

template <class Problem>
void add_problem() {
  const std::string name = Problem::name;
  add(name + "-order2", "odeint velocity_verlet", odeint_orbits<Problem, 2>);
  add(name + "-order2", "skewflow verlet", [] { return skewflow_orbits<Problem>("verlet"); });
  add(name + "-order4", "odeint sb3a_mclachlan", odeint_orbits<Problem, 4>);
  add(name + "-order4", "skewflow yoshida4", [] { return skewflow_orbits<Problem>("yoshida4"); });
}

/// The check is the largest energy error in 100,000 periods over the largest in the first 1000: 1 means no drift.
Measurement kepler_drift(const std::string& method) {
  constexpr double period = 6.283185307179586;
  const Result result = integrate(
      Model::builtin("kepler"), {},
      {.time = 1e5 * period, .step = period / 200, .method = method, .save_every = 1e3 * period, .backend = "cpu"});
  return {result.report.steps, result.report.seconds, result["energy_drift"].back() / result["energy_drift"][1]};
}

const Registration hamiltonian_problems([] {
  add_problem<HenonHeiles>();
  add_problem<SolarSystem>();
  add("kepler-drift", "yoshida6", [] { return kepler_drift("yoshida6"); });
});

}  // namespace
}  // namespace skewflow::bench
