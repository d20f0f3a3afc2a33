// Each kind of model and each job, with the kernel under the address and undefined-behaviour sanitizers. The sweeps
// fill no whole number of packs, so that idle lanes run too. Expected values are closed forms.
#include "host/cpu/cpu_backend.hpp"
#include "host/ensemble/plan.hpp"
#include "tests/sanitized/sanitizing.hpp"

namespace skewflow::test {
namespace {

using Kernels = Sanitized;
const double pi = std::acos(-1.0);

/// x = cos(w t).
Model oscillator() {
  return Model::parse("[parameters]\nw = 1\n[state]\nx = 1\nv = 0\n[equations]\nx = 'v'\nv = '-w^2*x'");
}
Members frequencies() { return Members{}.sweep("w", 1, 2, 5); }

TEST_F(Kernels, AWriteBeyondTheResultsIsNoticed) {
  const Members members;
  const Plan plan(integrate_job(), Model::builtin("logistic"), members, {.time = 50, .save_every = 1});
  Work work = plan.work;
  work.results_per_member = kernels::summary::header + 2;
  const Receiver receiver{[] {}, [](double) { return false; }, [](const Chunk&) {}, {}};
  EXPECT_DEATH(make_cpu_backend(1)->run(work, receiver), "heap-buffer-overflow");
}

TEST_F(Kernels, IntegrateAFlowWithSavesFromAPolynomial) {
  const Result result = integrate(oscillator(), frequencies(), {.time = 3, .save_every = 0.002});
  for (std::size_t k = 0; k < result.rows(); k += 97)
    EXPECT_NEAR(result["x"][k], std::cos(result["w"][k] * result["t"][k]), 1e-7);
}

TEST_F(Kernels, IntegrateAMatrixWithARowForEachStep) {
  const Result result = integrate(Model::builtin("qubit"), {}, {.time = 2, .save_steps = true});
  // At resonance the amplitude of the upper state is cos(rabi t / 2).
  EXPECT_NEAR(std::hypot(result["Y_1_1_re"].back(), result["Y_1_1_im"].back()), std::cos(0.5), 1e-7);
}

TEST_F(Kernels, IntegrateAPoissonModel) {
  const Result result = integrate(Model::builtin("rigid-body"), {}, {.time = 2, .step = 0.05});
  EXPECT_LT(result["casimir_drift"][0], 1e-12);
}

TEST_F(Kernels, IntegrateAnOscillatoryModel) {
  const Model model = Model::parse(
      "kind = 'oscillatory'\nepsilon = 0.01\nstiffness = [[1, 0], [0, 4]]\n[coordinates]\nx = 1\ny = "
      "1\n[velocities]\nu = 0\nv = 0");
  EXPECT_NEAR(integrate(model, {}, {.time = 1})["y"][0], std::cos(200), 1e-9);
}

TEST_F(Kernels, IntegrateAHamiltonianThroughItsSecondAttempt) {
  const Result result = integrate(Model::builtin("kepler"), Members{}.set("e", 0.999),
                                  {.time = 40 * pi, .method = "verlet", .max_steps = 1e7});
  EXPECT_EQ(result.report.redone, 1);
  EXPECT_LT(result["energy_drift"][0], 1e-2);
}

TEST_F(Kernels, LyapunovWithTheStagesInTheLanes) {
  const Result result = lyapunov(Model::builtin("double-pendulum"), {}, {.time = 5, .step = 0.05, .method = "gauss16"});
  EXPECT_NEAR(result["lambda_1"][0] + result["lambda_2"][0] + result["lambda_3"][0] + result["lambda_4"][0], 0, 1e-9);
}

TEST_F(Kernels, LyapunovOfAFlowWithCovariantVectors) {
  const Model model = Model::parse("[state]\nx = 0\ny = 0\n[equations]\nx = '-x + y'\ny = '-2*y'");
  const Result result = lyapunov(model, {}, {.time = 20, .transient = 30, .save_every = 5, .vectors = true});
  EXPECT_NEAR(result["lambda_2"].back(), -2, 1e-7);
  EXPECT_NEAR(result["vector_2_x"][0] / result["vector_2_y"][0], -1, 1e-7);
}

TEST_F(Kernels, LyapunovOfAMapWhoseMembersFailToo) {
  const Result result = lyapunov(Model::builtin("henon"), Members{}.sweep("a", 1.3, 1.7, 5), {.time = 2000});
  EXPECT_NEAR(result["lambda_1"][0] + result["lambda_2"][0], std::log(0.3), 1e-12);
  EXPECT_EQ(result.status.back(), Status::diverged);
}

TEST_F(Kernels, LyapunovWithEvents) {
  const Result result =
      lyapunov(Model::builtin("integrate-and-fire"), Members{}.set("amplitude", 0).set("current", 1.5),
               {.time = 20 * std::log(3), .transient = 0.5});
  EXPECT_NEAR(result["lambda_1"][0], 0, 1e-7);
}

TEST_F(Kernels, LyapunovOfALargeMemberInLoopsAndATeam) {
  const Result result = lyapunov(Model::builtin("lorenz96"), Members{}.set("N", 130), {.time = 0.2, .step = 0.005});
  double sum = 0;
  for (int k = 1; k <= 130; ++k) sum += result["lambda_" + std::to_string(k)][0];
  EXPECT_NEAR(sum, -130, 1e-3);
}

TEST_F(Kernels, RegimeOfAMapWithATarget) {
  const Result result =
      lyapunov(Model::builtin("logistic"), Members{}.set("r", 3.2), {.target_error = 1e-6, .regime = true});
  EXPECT_NEAR(result["lambda_1"][0], std::log(0.4), 1e-6);  // The multiplier of the cycle is 4 + 2 r - r^2.
  EXPECT_EQ(result.columns.back().text.at(0), "periodic");
}

TEST_F(Kernels, IndicatorsOfAHamiltonian) {
  const Model model =
      Model::parse("kind = 'hamiltonian'\nhamiltonian = 'p^2/2 - q^2/2'\n[coordinates]\nq = 0\n[momenta]\np = 0");
  const Result result = indicators(model, {}, {.time = 5, .initial_frame = "identity"});
  EXPECT_NEAR(result["fli"][0], std::log(std::cosh(10)) / 2, 1e-6);
}

TEST_F(Kernels, SectionOfAFlow) {
  const Result result = section(oscillator(), frequencies(), {.time = 20, .where = "x"});
  EXPECT_NEAR(result["t"][0], 1.5 * pi, 1e-7);
}

TEST_F(Kernels, PeriodsOfAMapInSinglePrecision) {
  const Result result = section(Model::builtin("logistic"), Members{}.sweep("r", {2.8, 3.2, 3.5}),
                                {.transient = 1000, .period = 1, .precision = "single", .periods = true});
  EXPECT_EQ(result["period"], (std::vector{1.0, 2.0, 4.0}));
}

TEST_F(Kernels, AveragesOfAFlowThatSlides) {
  const Model model = Model::parse("[state]\nx = 1\n[equations]\nx = '-sign(x)'");
  EXPECT_NEAR(averages(model, {}, {.time = 4, .transient = 0, .step = 0.3})["x_mean"][0], 1.0 / 8, 1e-12);
}

TEST_F(Kernels, EquilibriaAndOrbitsOfAMapInAChain) {
  const Model henon = Model::builtin("henon");
  const Members members = Members{}.sweep("a", {0.2, 0.6});
  // The product of the eigenvalues is -b for each iteration.
  const Result points = equilibria(henon, members);
  EXPECT_NEAR(points["eigenvalue_1_re"].back() * points["eigenvalue_2_re"].back(), -0.3, 1e-12);
  const Result cycles = orbits(henon, members, {.transient = 100, .follow = "a", .both_ways = true});
  EXPECT_NEAR(cycles["multiplier_1_re"].back() * cycles["multiplier_2_re"].back(), -0.3, 1e-12);
}

TEST_F(Kernels, FtleOverTimesOfTheirOwn) {
  const Result result = ftle(oscillator(), frequencies(), {.step = 0.01, .time_expression = "2*pi/w"});
  EXPECT_NEAR(result["ftle_1"].back(), 0, 1e-5);
}

TEST_F(Kernels, LyapunovWithADelayATableAndNoise) {
  const Model model = Model::parse(
      "parameters = { tau = 1 }\nnoise = { xi = 'white' }\nstate = { x = 0 }\n"
      "tables = { f = { x = [0, 1, 3], y = [0, 1, 0], outside = 'periodic' } }\n"
      "equations = { x = '-x(t - tau) + f(t) + xi' }");
  const Result result = lyapunov(model, Members{}.sweep("tau", 0, 1, 5), {.time = 200, .step = 0.05, .exponents = 2});
  EXPECT_NEAR(result["lambda_1"][0], -1, 1e-4);
  EXPECT_NEAR(result["lambda_1"].back(), -0.3181315, 0.01);  // The real part of Lambert's W(-1).
}

TEST_F(Kernels, BasinsOfAFlow) {
  const Model model = Model::parse("[state]\nx = 1\n[equations]\nx = 'x - x^3'");
  const Result result = basins(model, Members{}.sweep("x", -1, 2, 5), {.time = 60, .step = 0.1});
  EXPECT_EQ(result.report.attractors["fraction"], (std::vector{0.6, 0.4}));
}

}  // namespace
}  // namespace skewflow::test
