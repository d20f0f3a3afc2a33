#include "tests/support.hpp"

namespace skewflow::test {
namespace {

using std::numbers::pi;

// The periods and multipliers are from Viswanath, "Symbolic dynamics and periodic orbits of the Lorenz attractor".
TEST(Orbits, OfLorenzsSystemHaveTheirSmallestMultiplierToo) {
  const Model lorenz = Model::builtin("lorenz");
  const Members starts = Members{}.set("z", 27).table({{"x", {-13.76, -12.595}}, {"y", {-19.58, -16.97}}});
  const Result result = orbits(lorenz, starts, {.period = 1.9});
  EXPECT_LT(distance(result["period"], {1.5586522107162, 2.3059072639398}), 1e-9);
  EXPECT_NEAR(result["multiplier_1_re"][0], 4.71294727, 1e-7);
  EXPECT_NEAR(result["multiplier_2_re"][0], 1, 1e-8);
  EXPECT_TRUE(within_share(result["multiplier_3_re"][0], 1.190005e-10, 1e-6));
  EXPECT_EQ(result["unstable"], (Numbers{1, 1}));
  // Twice round is the same orbit.
  EXPECT_NEAR(orbits(lorenz, starts, {.period = 3.12})["period"][0], 1.5586522107162, 1e-9);
}

// Henon's cycle of period 2 has the trace 4 (1 - b)^2 + 2 b - 4 a, and the determinant b^2.
TEST(Orbits, DoNotDependOnTheUnitsEvenOfPartsThatAreNotCoupled) {
  const Model pair = Model::parse(R"toml(
    kind = "map"
    parameters = {u = 1, w = 1}
    state = {x = 0, y = "0.1*u", p = 0, q = "0.1*w"}
    equations = {x = "u - 0.65*x^2/u + y", y = "0.3*x", p = "w - 0.5*p^2/w + q", q = "0.3*p"})toml");
  const Result result =
      orbits(pair, Members{}.table({{"u", {1, 1e26, 1}}, {"w", {1, 1e26, 1e-21}}}), {.transient = 30});
  for (std::size_t k = 0; k < 3; ++k) {
    const Numbers parts =
        cells(result, {"multiplier_1_re", "multiplier_2_re", "multiplier_3_re", "multiplier_4_re"}, k);
    EXPECT_NEAR(std::reduce(parts.begin(), parts.end()), 2 * 2.56 - 4 * (0.65 + 0.5), 1e-12) << k;
    const double p = result["p"][k] / result["w"][k];
    EXPECT_NEAR(std::abs(p - 0.7), std::sqrt(4 * 0.5 - 3 * 0.49), 1e-12) << k;
  }
}

TEST(Orbits, AnEquilibriumIsNone) {
  const Result result = orbits(Model::builtin("lorenz"), Members{}.sweep("rho", {20, 160}),
                               {.time = 100, .transient = 50, .check = true});
  EXPECT_EQ(result.status, (std::vector{Status::not_found, Status::ok}));
  EXPECT_TRUE(std::isnan(result["x"][0]) && std::isnan(result["period"][0]) && std::isfinite(result["residual"][0]));
  EXPECT_EQ(result["unstable"][1], 0);
  EXPECT_EQ(result.report.warnings.size(), 1);
  EXPECT_TRUE(mentions(result.report.check, {"they agree"}));
}

TEST(Orbits, ACycleMayAttractOrRepelByAnyFactor) {
  const Model circle =
      flow({{"x", "1.05", "p*x*(x^2 + y^2 - 1) - y"}, {"y", "0", "p*y*(x^2 + y^2 - 1) + x"}}, "[parameters]\np = 1");
  const Numbers rates{-20, -1e-3, 0.1, 5};
  const Result result = orbits(circle, Members{}.sweep("p", rates), {.period = 5.5});
  for (std::size_t k = 0; k < rates.size(); ++k) {
    EXPECT_NEAR(result["period"][k], 2 * pi, 1e-8);
    EXPECT_NEAR(std::hypot(result["x"][k], result["y"][k]), 1, 1e-7);
    EXPECT_TRUE(within_share(result[rates[k] > 0 ? "multiplier_1_re" : "multiplier_2_re"][k],
                             std::exp(4 * pi * rates[k]), 1e-6));
    EXPECT_EQ(result["unstable"][k], rates[k] > 0 ? 1 : 0);
  }
}

TEST(Orbits, AStiffCycleCostsFewSteps) {
  const Model van_der_pol = flow({{"x", "2", "v"}, {"v", "0", "1000*(1 - x^2)*v - x"}});
  const Result result = orbits(van_der_pol, {}, {.statistics = true});
  // Dorodnitsyn's expansion.
  EXPECT_NEAR(result["period"][0], (3 - std::log(4)) * 1000 + 0.7014 - (2.0 / 3 * std::log(1000) + 1.3232) / 1000,
              2e-3);
  EXPECT_EQ(result["multiplier_2_re"][0], 0);
  EXPECT_LT(result["steps"][0], 5e5);
}

TEST(Orbits, AConservativeOneKeepsItsEnergyAndIsNotUnstable) {
  const Numbers amplitudes{0.5, 1.5, 2.5, 3};
  for (const char* follow : {"", "q"}) {
    const Result result = orbits(Model::builtin("pendulum"), Members{}.sweep("q", amplitudes), {.follow = follow});
    for (std::size_t k = 0; k < amplitudes.size(); ++k)
      EXPECT_NEAR(result["period"][k], 4 * std::comp_ellint_1(std::sin(amplitudes[k] / 2)), 1e-7) << follow;
    EXPECT_EQ(result["unstable"], Numbers(4));
  }
  // Over the top it closes only as an angle does.
  EXPECT_NEAR(orbits(Model::builtin("pendulum"), Members{}.set("q", 0).set("p", 3))["period"][0],
              4.0 / 3 * std::comp_ellint_1(2.0 / 3), 1e-8);
}

TEST(Orbits, ErrorsThatSplitTheDoubleMultiplierMakeNoInstability) {
  // The normal mode along x of two quartic oscillators has a trivial pair, and one more pair, of which at most one is
  // unstable.
  const Model model = Model::parse(R"toml(
    kind = "hamiltonian"
    hamiltonian = "(p^2 + q^2)/2 + (x^4 + y^4)/4 + x^2*y^2"
    coordinates = { x = 1, y = 0 }
    momenta = { p = 0, q = 0 })toml");
  // Its transverse coupling of 2 lies in the first unstable band of Lame's equation, from 1 to 3, at any amplitude.
  EXPECT_EQ(orbits(model, Members{}.sweep("x", 0.5, 3, 100))["unstable"], Numbers(100, 1));
}

TEST(Orbits, AForcedOneIsTheNearestHoweverUnstable) {
  const Model upright = flow({{"x", "0", "v"}, {"v", "0", "25*sin(x) + 1e-4*cos(w*t)"}}, "[parameters]\nw = 1");
  const Result result = orbits(upright, Members{}.sweep("w", {1, 3}), {.period_expression = "2*pi/w"});
  EXPECT_TRUE(within_share(result["x"][0], -1e-4 / 26, 1e-7));
  EXPECT_TRUE(within_share(result["x"][1], -1e-4 / 34, 1e-7));
  EXPECT_TRUE(within_share(result["multiplier_1_re"][0], std::exp(10 * pi), 1e-7));
  EXPECT_TRUE(within_share(result["multiplier_2_re"][0], std::exp(-10 * pi), 1e-7));
  EXPECT_EQ(orbits(upright, Members{}.sweep("w", {1, 1.1}), {.period_expression = "2*pi/w^2"}).status,
            (std::vector{Status::ok, Status::not_periodic}));
  EXPECT_TRUE(refuses([&] { orbits(upright); }, {"--period"}));
}

TEST(Orbits, PassThroughResetsAndKicks) {
  const Result neuron = orbits(Model::builtin("integrate-and-fire"), Members{}.set("amplitude", 0).set("current", 1.5));
  EXPECT_LT(distance(cells(neuron, {"period", "multiplier_1_re"}), {std::log(3), 1}), 1e-8);
  // The kick falls on the very end of the period, and must count once.
  const Model kicked = flow({{"x", "0", "-x"}}, "[events.kick]\nwhen = 'sin(2*pi*t) > 0'\nset = { x = 'x + 1' }");
  const Result result = orbits(kicked, {}, {.transient = 100, .period = 3});
  EXPECT_LT(distance(cells(result, {"period", "x", "multiplier_1_re"}), {1, 1 / (std::numbers::e - 1), std::exp(-1)}),
            1e-9);
}

TEST(Orbits, OfAMapHaveTheirLeastPeriodAndAreFollowedPastItsDoubling) {
  const Model logistic = Model::builtin("logistic");
  const Members rates = Members{}.sweep("r", {2.8, 3.2, 3.5});
  EXPECT_EQ(orbits(logistic, rates, {.transient = 100})["period"], (Numbers{1, 2, 4}));
  const Result given = orbits(logistic, rates, {.transient = 100, .period = 8});
  EXPECT_EQ(given["period"], (Numbers{1, 2, 4}));
  EXPECT_NEAR(given["multiplier_1_re"][1], 4 + 2 * 3.2 - 3.2 * 3.2, 1e-13);
  const Result followed = orbits(logistic, rates, {.transient = 100, .follow = "r"});
  EXPECT_LT(distance(followed["multiplier_1_re"], {-0.8, -1.2, -1.5}), 1e-13);
  EXPECT_EQ(followed["unstable"], (Numbers{0, 1, 1}));
}

// The borders are the characteristic values of Abramowitz and Stegun's table 20.1.
TEST(Monodromy, HasTheBordersOfMathieusChart) {
  const Model mathieu = Model::builtin("mathieu");
  const Numbers borders{-0.4551386041, -0.1102488170, 1.8591080725};
  const Result on = orbits(mathieu, Members{}.sweep("a", borders), {.period = pi});
  for (std::size_t k = 0; k < 3; ++k)
    EXPECT_NEAR(on["multiplier_1_re"][k] + on["multiplier_2_re"][k], k == 0 ? 2 : -2, 2e-7);
  Numbers beside;
  for (const double a : borders) beside.insert(beside.end(), {a - 1e-5, a + 1e-5});
  EXPECT_EQ(orbits(mathieu, Members{}.sweep("a", beside), {.period = pi})["unstable"], (Numbers{1, 0, 0, 1, 1, 0}));
  // Without modulation the multipliers are exp(+-sqrt(-a) pi).
  const Result steep = orbits(mathieu, Members{}.set("q", 0).set("a", -2500), {.period = pi});
  EXPECT_TRUE(within_share(steep["multiplier_2_re"][0], std::exp(-50 * pi), 1e-9));
  EXPECT_TRUE(refuses([&] { orbits(mathieu); }, {"--period"}));
  EXPECT_TRUE(
      refuses([&] { orbits(mathieu, Members{}.sweep("a", borders), {.period = pi, .follow = "a"}); }, {"--follow"}));
}

TEST(Monodromy, GivesRabisQuasiEnergies) {
  const Result result =
      orbits(Model::builtin("qubit"), Members{}.sweep("omega", {0.7, 3}), {.period_expression = "2*pi/omega"});
  for (std::size_t k = 0; k < 2; ++k) {
    const double omega = result["omega"][k];
    const double energy = (omega - std::hypot(1 - omega, 0.5)) / 2;
    EXPECT_LT(distance(cells(result, {"frequency_1", "frequency_2", "unstable"}, k), {-energy, energy, 0}), 1e-8);
  }
}

}  // namespace
}  // namespace skewflow::test
