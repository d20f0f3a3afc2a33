// The Lorenz spectrum with RK4, h = 0.01 and Gram-Schmidt every 10 steps. A unit is one step of one member.
#include <array>
#include <boost/numeric/odeint/stepper/runge_kutta4.hpp>
#include <boost/numeric/odeint/stepper/runge_kutta4_classic.hpp>
#include <cmath>
#include <numeric>

#include "bench/harness.hpp"
#include "skewflow/skewflow.hpp"

namespace skewflow::bench {
namespace {

constexpr double lorenz_step = 0.01;
constexpr int lorenz_steps = 20000;
constexpr int steps_per_frame = 10;

using Variational = std::array<double, 12>;

struct LorenzWithTangents {
  double rho;

  void operator()(const Variational& y, Variational& slope, double /*t*/) const {
    slope[0] = 10 * (y[1] - y[0]);
    slope[1] = y[0] * (rho - y[2]) - y[1];
    slope[2] = y[0] * y[1] - 8.0 / 3 * y[2];
    for (std::size_t k = 3; k < 12; k += 3) {
      slope[k] = 10 * (y[k + 1] - y[k]);
      slope[k + 1] = (rho - y[2]) * y[k] - y[k + 1] - y[0] * y[k + 2];
      slope[k + 2] = y[1] * y[k] + y[0] * y[k + 1] - 8.0 / 3 * y[k + 2];
    }
  }
};

void gram_schmidt(Variational& y, std::array<double, 3>& growth) {
  for (std::size_t k = 3; k < 12; k += 3) {
    const double length = std::sqrt(y[k] * y[k] + y[k + 1] * y[k + 1] + y[k + 2] * y[k + 2]);
    growth[k / 3 - 1] += std::log(length);
    const double inverse = 1 / length;
    for (std::size_t i = 0; i < 3; ++i) y[k + i] *= inverse;
    for (std::size_t j = k + 3; j < 12; j += 3) {
      const double overlap = y[k] * y[j] + y[k + 1] * y[j + 1] + y[k + 2] * y[j + 2];
      for (std::size_t i = 0; i < 3; ++i) y[j + i] -= overlap * y[k + i];
    }
  }
}

template <class Stepper>
Measurement odeint_spectra() {
  constexpr int members = 128;
  double total = 0;
  for (int member = 0; member < members; ++member) {
    const LorenzWithTangents system{28 + 2.0 * member / (members - 1)};
    Stepper stepper;
    Variational y{1, 1, 1, 1, 0, 0, 0, 1, 0, 0, 0, 1};
    std::array<double, 3> growth{};
    for (int i = 0; i < lorenz_steps; ++i) {
      stepper.do_step(system, y, i * lorenz_step, lorenz_step);
      if ((i + 1) % steps_per_frame == 0) gram_schmidt(y, growth);
    }
    total += growth[0] + growth[1] + growth[2];
  }
  return {members * lorenz_steps, 0, total / (members * lorenz_steps * lorenz_step)};
}

Measurement skewflow_spectra(int threads, const std::string& precision) {
  const int members = 2048 * threads;
  const Result result = lyapunov(Model::builtin("lorenz"), Members{}.sweep("rho", 28, 30, members),
                                 {.time = lorenz_steps * lorenz_step,
                                  .transient = 0,
                                  .step = lorenz_step,
                                  .method = "rk4",
                                  .initial_frame = "identity",
                                  .orthonormalize_every = steps_per_frame * lorenz_step,
                                  .precision = precision,
                                  .backend = "cpu",
                                  .threads = threads});
  double total = 0;
  for (const char* name : {"lambda_1", "lambda_2", "lambda_3"})
    total += std::reduce(result[name].begin(), result[name].end());
  return {result.report.steps, result.report.seconds, total / members};
}

const Registration lorenz_spectrum([] {
  namespace odeint = boost::numeric::odeint;
  add("lorenz-spectrum", "odeint runge_kutta4_classic", odeint_spectra<odeint::runge_kutta4_classic<Variational>>);
  add("lorenz-spectrum", "odeint runge_kutta4", odeint_spectra<odeint::runge_kutta4<Variational>>);
  add("lorenz-spectrum", "skewflow", [] { return skewflow_spectra(1, "double"); });
  add("lorenz-spectrum", "skewflow, 2 threads", [] { return skewflow_spectra(2, "double"); });
  add("lorenz-spectrum", "skewflow, single precision", [] { return skewflow_spectra(1, "single"); });
});

}  // namespace
}  // namespace skewflow::bench
