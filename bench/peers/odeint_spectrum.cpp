// Compiled by with_odeint.py, which defines DIMENSION and the statements SLOPES.
#include <array>
#include <boost/numeric/odeint.hpp>
#include <cmath>

namespace {

namespace odeint = boost::numeric::odeint;
constexpr int n = DIMENSION;
constexpr int most_tries = 1'000'000;  // In an interval, which takes some six steps of dop853.
using State = std::array<double, n + n * n>;

void orthonormalize(State& u, double* growth) {
  const auto entry = [&](int i, int j) -> double& { return u[n + i * n + j]; };
  for (int k = 0; k < n; ++k) {
    for (int j = k; j < n; ++j) {
      double product = 0;
      for (int i = 0; i < n; ++i) product += entry(i, k) * entry(i, j);
      if (j == k) growth[k] += 0.5 * std::log(product);
      for (int i = 0; i < n; ++i)
        entry(i, j) = j == k ? entry(i, k) / std::sqrt(product) : entry(i, j) - product * entry(i, k);
    }
  }
}

/// The setting is a fixed step, or else the tolerance. Returns false if the step control stalls.
template <class Stepper, bool Fixed>
bool spectrum(double setting, double interval, double time, double* row) {
  const auto system = []([[maybe_unused]] const State& u, [[maybe_unused]] State& slope, [[maybe_unused]] double t) {
    SLOPES
  };
  State u{};
  for (int i = 0; i < n; ++i) {
    std::swap(u[i], row[i]);
    u[n + i * n + i] = 1;
  }
  double step = interval / 10;
  for (int leg = 0; leg * interval < time; ++leg) {
    if constexpr (Fixed) {
      odeint::integrate_n_steps(Stepper(), system, u, leg * interval, setting, std::lround(interval / setting));
    } else {
      auto stepper = odeint::make_controlled<Stepper>(setting, setting);
      const double end = (leg + 1) * interval;
      int tries = 0;
      for (double t = leg * interval; end - t > 1e-14 * end;) {
        if (++tries > most_tries) return false;
        // The step that lands on the end does not shorten the next one.
        double last = end - t;
        const bool lands = last < step;
        if (stepper.try_step(system, u, t, lands ? last : step) == odeint::fail && lands) step = last;
      }
    }
    orthonormalize(u, row);
  }
  for (int i = 0; i < n; ++i) row[i] /= time;
  return true;
}

}  // namespace

extern "C" bool odeint_spectra(int method, double setting, double interval, double time, int members, double* rows) {
  constexpr std::array methods{
      spectrum<odeint::runge_kutta_dopri5<State>, false>, spectrum<odeint::runge_kutta_fehlberg78<State>, false>,
      spectrum<odeint::runge_kutta4_classic<State>, true>, spectrum<odeint::runge_kutta_fehlberg78<State>, true>};
  for (int member = 0; member < members; ++member)
    if (!methods.at(method)(setting, interval, time, rows + member * n)) return false;
  return true;
}
