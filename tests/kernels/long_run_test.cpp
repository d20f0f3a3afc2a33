// Windows, errors and targets on orbits whose exponents and means are known.
#include "tests/support.hpp"

namespace skewflow::test {
namespace {

const Words windows{"smooth", "plain"};

Model van_der_pol() { return flow({{"x", "2", "v"}, {"v", "0", "mu*(1 - x^2)*v - x"}}, "[parameters]\nmu = 1"); }

/// The share of the members that lie within so many errors of truth(row).
double covered(const Result& result, const std::string& value, const std::string& error, double errors,
               const std::function<double(std::size_t)>& truth) {
  double count = 0;
  for (std::size_t row = 0; row < result.rows(); ++row)
    count += std::abs(result[value][row] - truth(row)) <= errors * result[error][row] ? 1 : 0;
  return count / static_cast<double>(result.rows());
}

double zero(std::size_t /*row*/) { return 0; }

void expect_covered(const Model& model, const Members& members, Options options,
                    const std::function<double(const Result&, std::size_t)>& truth = {}) {
  for (const std::string& window : windows) {
    options.window = window;
    const Result result = lyapunov(model, members, options);
    const auto own = [&](std::size_t row) { return truth ? truth(result, row) : 0; };
    EXPECT_GE(covered(result, "lambda_1", "error_1", 3, own), 0.9) << model.name() << ", " << window;
  }
}

TEST(SmoothWindow, GivesTheZeroOfACycleOfPeriodTenToSixDigits) {
  const Result result = lyapunov(van_der_pol(), Members{}.sweep("mu", 3.7, 4.1, 40));
  for (const double exponent : result["lambda_1"]) EXPECT_NEAR(exponent, 0, 1e-6);
  EXPECT_LT(largest(result["error_1"]), 1e-4);
  EXPECT_EQ(result["kaplan_yorke"], Numbers(40, 1));
  EXPECT_EQ(result["kolmogorov_sinai"], Numbers(40, 0));
}

TEST(SmoothWindow, IsTheDefaultUnlessGrowthFromTheStartIsAskedFor) {
  // The logarithm of a tangent is sin t.
  const Model model = scalar_flow("cos(t)*x");
  const auto exponent = [&](const Options& options) { return lyapunov(model, {}, options)["lambda_1"][0]; };
  const double plain = (std::sin(1100) - std::sin(100)) / 1000;
  EXPECT_NEAR(exponent({}), 0, 1e-7);
  EXPECT_NEAR(exponent({.window = "plain"}), plain, 1e-8);
  EXPECT_NEAR(exponent({.initial_frame = "identity"}), plain, 1e-8);
  EXPECT_NEAR(exponent({.transient = 0}), std::sin(1000) / 1000, 1e-8);
  EXPECT_NEAR(exponent({.transient = 0, .window = "smooth"}), 0, 1e-7);
  const Result saved = lyapunov(model, {}, {.save_every = 500});
  EXPECT_LT(distance(saved["lambda_1"], {(std::sin(600) - std::sin(100)) / 500, 0}), 1e-7);
  EXPECT_NEAR(saved["finite_1"][1], (std::sin(1100) - std::sin(600)) / 500, 1e-8);
  EXPECT_TRUE(refuses([&] { integrate(model, {}, {.window = "smooth"}); }, {"--window"}));
}

TEST(SmoothWindow, IsNotUsedForAMemberThatAnEventStops) {
  const Model model = flow({{"x", "0", "cos(t)*x"}}, "[events.end]\nwhen = 't > 700'\nstop = true");
  const Result result = lyapunov(model, {}, {.regime = true});
  EXPECT_NEAR(result["lambda_1"][0], (std::sin(700) - std::sin(100)) / 600, 1e-8);
  EXPECT_EQ(words(result, "regime"), Words{""});
}

TEST(SmoothWindow, GivesTheMeanAndTheDeviationOfASine) {
  const Model model = scalar_flow("cos(t)");
  const Result smooth = averages(model, {}, {.window = "smooth"});
  EXPECT_NEAR(smooth["x_mean"][0], 0, 1e-6);
  EXPECT_NEAR(smooth["x_std"][0], std::sqrt(0.5), 1e-6);
  EXPECT_LT(smooth["x_error"][0], 1e-5);
  EXPECT_NEAR(averages(model)["x_mean"][0], (std::cos(100) - std::cos(1100)) / 1000, 1e-6);
}

TEST(Errors, CoverTheZeroOfCyclesAndRelaxationCycles) {
  expect_covered(van_der_pol(), Members{}.log_sweep("mu", 0.3, 30, 60), {});
  expect_covered(Model::builtin("lorenz"), Members{}.set("rho", 350).uniform("x", -10, 10).samples(30), {.time = 200});
}

TEST(Errors, CoverTheEigenvaluesOfFoci) {
  // The real part of the complex roots of s^3 + 41/3 s^2 + 160/3 s + 480.
  expect_covered(Model::builtin("lorenz"), Members{}.set("rho", 10).uniform("x", 1, 5).samples(30), {},
                 [](const Result& /*result*/, std::size_t /*row*/) { return -0.59549707; });
  expect_covered(Model::builtin("henon"), Members{}.set("a", 0.2).sweep("b", -0.6, -0.3, 50), {},
                 [](const Result& result, std::size_t row) { return std::log(-result["b"][row]) / 2; });
}

TEST(Errors, CoverTheShearOfRegularHamiltonianOrbitsAfterAnyTransient) {
  const Members island = Members{}.uniform("K", 0.2, 0.6).uniform("theta", 2.2, 3).samples(50);
  for (const double transient : {0.0, 1e3, 1e5})
    expect_covered(Model::builtin("standard"), island, {.time = 1e4, .transient = transient});
  expect_covered(Model::builtin("henon-heiles"), Members{}.set("E", 0.04).sweep("y", -0.2, 0.2, 30), {});
}

TEST(Errors, CoverACycleOfAMapThatTheRunDoesNotClose) {
  expect_covered(Model::builtin("logistic"), Members{}.sweep("r", 3.02, 3.44, 30), {.time = 10'001},
                 [](const Result& result, std::size_t row) {
                   const double r = result["r"][row];
                   return std::log(std::abs(4 + 2 * r - r * r)) / 2;
                 });
}

TEST(Errors, OfMeansCoverCyclesAndAreNotInflatedOnChaos) {
  for (const std::string& window : windows) {
    const Result cycles = averages(van_der_pol(), Members{}.log_sweep("mu", 0.3, 20, 60), {.window = window});
    EXPECT_GE(covered(cycles, "x_mean", "x_error", 3, zero), 0.9) << window;
    const Result doubled =
        averages(Model::builtin("logistic"), Members{}.sweep("r", 3.02, 3.44, 30), {.time = 10'001, .window = window});
    const auto of_two_points = [&](std::size_t row) { return (doubled["r"][row] + 1) / (2 * doubled["r"][row]); };
    EXPECT_GE(covered(doubled, "x_mean", "x_error", 3, of_two_points), 0.9) << window;
    // By the symmetry of the attractor. The share has a deviation of 0.02.
    const Result chaos = averages(Model::builtin("lorenz"), Members{}.uniform("x", -10, 10).samples(600),
                                  {.time = 300, .window = window});
    EXPECT_NEAR(covered(chaos, "x_mean", "x_error", 1, zero), 0.675, 0.075) << window;
  }
}

TEST(Errors, OfPlainExponentsAreNotInflatedOnChaos) {
  const Result result =
      lyapunov(Model::builtin("henon"), Members{}.sweep("x", 0.05, 0.15, 1000), {.time = 2e4, .window = "plain"});
  // Sprott, "Chaos and Time-Series Analysis".
  EXPECT_NEAR(covered(result, "lambda_1", "error_1", 1, [](std::size_t /*row*/) { return 0.41922; }), 0.675, 0.075);
}

TEST(TargetError, StopsRegularMembersEarlyAndKeepsItsPromise) {
  for (const double target : {1e-3, 1e-6}) {
    const Result result = lyapunov(van_der_pol(), Members{}.log_sweep("mu", 0.5, 30, 24), {.target_error = target});
    for (const double exponent : result["lambda_1"]) EXPECT_NEAR(exponent, 0, target);
    EXPECT_LT(largest(result["error_1"]), target);
    EXPECT_EQ(result["t"][0], 1100);
    EXPECT_TRUE(result.report.warnings.empty());
  }
}

TEST(TargetError, DoesNotStopChaosOrShearAndSaysSo) {
  const Result result = lyapunov(Model::builtin("standard"), Members{}.table({{"K", {0.5, 8}}, {"theta", {2.5, 0.1}}}),
                                 {.time = 1e5, .target_error = 1e-6});
  EXPECT_EQ(result["t"], Numbers(2, 1.1e5));
  EXPECT_LT(std::abs(result["lambda_1"][0]), 3 * result["error_1"][0]);
  EXPECT_TRUE(mentions(result.report.warnings.at(0), {"1 more", "--target-error"}));
}

TEST(TargetError, SparesMostIterationsOfAMapOfRegimes) {
  const Members members = Members{}.sweep("a", 0, 1.4, 20).sweep("b", -0.3, 0.3, 20);
  const Result full = lyapunov(Model::builtin("henon"), members);
  const Result early = lyapunov(Model::builtin("henon"), members, {.time = 1e5, .target_error = 1e-6});
  EXPECT_LT(early.report.steps, full.report.steps / 3);
  for (std::size_t row = 0; row < full.rows(); ++row) {
    if (early.status[row] != Status::ok || early["t"][row] == 1.1e5) continue;
    EXPECT_LT(full["lambda_1"][row], 0);
    EXPECT_NEAR(early["lambda_1"][row], full["lambda_1"][row], 3e-6 + 3 * full["error_1"][row]);
  }
}

}  // namespace
}  // namespace skewflow::test
