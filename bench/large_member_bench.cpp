// The whole Lorenz-96 spectrum at N = 40, with RK4, h = 0.01 and a QR factorisation every 10 steps. A unit is one step
// of one member, and the check is the sum of the exponents.
#include <Eigen/QR>
#include <array>
#include <boost/numeric/odeint/stepper/runge_kutta4_classic.hpp>

#include "bench/harness.hpp"
#include "skewflow/skewflow.hpp"

namespace skewflow::bench {
namespace {

constexpr int sites = 40;
constexpr int ring_steps = 10000;
constexpr double ring_step = 0.01;

/// The orbit, then the frame row by row, so that the loop over the tangents vectorises.
using Ring = std::array<double, sites*(sites + 1)>;

void ring_with_tangents(const Ring& y, Ring& slope, double /*t*/) {
  for (int i = 0; i < sites; ++i) {
    const int ahead = (i + 1) % sites;
    const int behind = (i + sites - 1) % sites;
    const int farther = (i + sites - 2) % sites;
    const double shear = y[ahead] - y[farther];
    const double speed = y[behind];
    slope[i] = shear * speed - y[i] + 8;
    const auto row = [&](int site) { return &y[sites * (site + 1)]; };
    double* __restrict result = &slope[sites * (i + 1)];
    for (int k = 0; k < sites; ++k)
      result[k] = (row(ahead)[k] - row(farther)[k]) * speed + shear * row(behind)[k] - row(i)[k];
  }
}

Measurement odeint_ring() {
  Ring y{};
  for (int i = 0; i < sites; ++i) y[i] = 8 + 0.01 * std::sin(i + 1);
  Eigen::Map<Eigen::Matrix<double, sites, sites, Eigen::RowMajor>> frame(&y[sites]);
  frame.setIdentity();
  boost::numeric::odeint::runge_kutta4_classic<Ring> stepper;
  Eigen::HouseholderQR<Eigen::MatrixXd> qr(sites, sites);
  Eigen::MatrixXd q(sites, sites);
  double growth = 0;
  for (int i = 1; i <= ring_steps; ++i) {
    stepper.do_step(ring_with_tangents, y, 0.0, ring_step);
    if (i % 10 != 0) continue;
    growth += qr.compute(frame).logAbsDeterminant();
    frame = q = qr.householderQ();
  }
  return {ring_steps, 0, growth / (ring_steps * ring_step)};
}

Measurement skewflow_ring(int members) {
  const Result result =
      lyapunov(Model::builtin("lorenz96"), members == 1 ? Members{} : Members{}.sweep("F", 8, 9, members),
               {.time = ring_steps * ring_step,
                .transient = 0,
                .step = ring_step,
                .method = "rk4",
                .initial_frame = "identity",
                .orthonormalize_every = 10 * ring_step,
                .backend = "cpu",
                .threads = 1});
  double sum = 0;
  for (const Column& column : result.columns) sum += column.name.starts_with("lambda") ? column.values[0] : 0;
  return {result.report.steps, result.report.seconds, sum};
}

const Registration large_member([] {
  add("lorenz96", "odeint and eigen", odeint_ring);
  add("lorenz96", "skewflow, one orbit", [] { return skewflow_ring(1); });
  add("lorenz96", "skewflow, 16 orbits", [] { return skewflow_ring(16); });
});

}  // namespace
}  // namespace skewflow::bench
