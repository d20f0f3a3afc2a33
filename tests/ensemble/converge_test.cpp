#include "host/plot/figure.hpp"
#include "tests/support.hpp"

namespace skewflow::test {
namespace {

TEST(Converge, GivesTrueErrorsOrdersAndWork) {
  // Euler's method multiplies by 1 - h, and Heun's by 1 - h + h^2/2.
  const Result study =
      converge(scalar_flow("-x", 1), {}, {.time = 1, .methods = {"euler", "heun"}, .steps = {0.01, 0.005}});
  const auto error = [](double factor, int steps) { return std::abs(std::pow(factor, steps) - std::exp(-1)); };
  EXPECT_LT(distance(study["error"], {error(0.99, 100), error(0.995, 200), error(0.99005, 100), error(0.9950125, 200)}),
            1e-12);
  EXPECT_TRUE(std::isnan(study["order"][0]) && std::isnan(study["order"][2]));
  EXPECT_NEAR(study["order"][1], 1, 0.01);
  EXPECT_NEAR(study["order"][3], 2, 0.01);
  EXPECT_EQ(study["evaluations"], (Numbers{100, 200, 200, 400}));

  const Panel panel = choose_figure(study, {.x = "evaluations"}).at(0);
  EXPECT_TRUE(panel.logarithmic && panel.logarithmic_x);
  ASSERT_EQ(panel.series.size(), 2);
  EXPECT_EQ(panel.series[1].name, "heun");
  EXPECT_EQ(panel.series[1].x, (Numbers{200, 400}));
}

TEST(Converge, NamesAChaoticRunThatNoReferenceFollows) {
  const Model model = Model::builtin("lorenz");
  const Result lost = converge(model, {}, {.time = 100, .tolerances = {1e-6, 1e-9}});
  EXPECT_TRUE(mentions(lost.report.warnings.at(0), {"chaotic", "--time"}));
  EXPECT_TRUE(std::isnan(lost["error"][1]));
  const Result held = converge(model, {}, {.time = 2, .tolerances = {1e-6, 1e-9}});
  EXPECT_TRUE(held.report.warnings.empty());
  EXPECT_LT(held["error"][1], 1e-6);
}

TEST(Converge, RefusesWhatItCannotStudy) {
  const Model model = Model::builtin("lorenz");
  EXPECT_TRUE(refuses([&] { converge(model, {}, {}); }, {"--steps", "--tolerances"}));
  EXPECT_TRUE(refuses([&] { converge(model, {}, {.steps = {0.1, 0}}); }, {"--steps"}));
  EXPECT_TRUE(refuses([&] { converge(model, {}, {.methods = {"rk4", "verlet"}, .steps = {0.1}}); }, {"verlet"}));
  EXPECT_TRUE(refuses([&] { converge(Model::builtin("henon"), {}, {.steps = {0.1}}); }, {"map"}));
}

TEST(SaveSteps, GivesTheStartAndEachAcceptedStep) {
  const Result orbit = integrate(scalar_flow("-x", 1), {}, {.time = 20, .save_steps = true});
  ASSERT_EQ(orbit.rows(), orbit.report.steps + 1);
  EXPECT_EQ(orbit["t"].front(), 0);
  EXPECT_EQ(orbit["t"].back(), 20);
  for (std::size_t k = 0; k < orbit.rows(); ++k)
    EXPECT_TRUE(within_share(orbit["x"][k], std::exp(-orbit["t"][k]), 1e-6));
}

TEST(AdiabaticVariable, StandsStillWhileTheFrequenciesStayApart) {
  const Result orbit = integrate(Model::builtin("avoided-crossing"), Members{}.set("epsilon", 1e-3),
                                 {.time = 2, .start = -1, .save_every = 0.5, .adiabatic = true});
  // At t = 0 the root of the stiffness is [[3, 1], [1, 3]].
  EXPECT_LT(distance(cells(orbit, {"frequency_1", "frequency_2"}, 2), {2, 4}), 1e-12);
  const Words eta{"eta_1_re", "eta_1_im", "eta_2_re", "eta_2_im"};
  EXPECT_GT(distance(cells(orbit, eta, 0), {0, 0, 0, 0}), 0.5);
  // It turns no more, and only its length follows the frequency.
  for (const char* mode : {"eta_1", "eta_2"}) {
    const auto phase = [&](std::size_t row) {
      return std::atan2(orbit[mode + std::string("_im")][row], orbit[mode + std::string("_re")][row]);
    };
    EXPECT_NEAR(std::remainder(phase(4) - phase(0), 2 * std::numbers::pi), 0, 0.02) << mode;
  }
}

TEST(Figures, ResultsOfVeryDifferentSizeGetPanelsOfTheirOwn) {
  const Table table{{{"t", {0, 1, 2}}, {"x", {1, 2, 1}}, {"v", {0, 500, -500}}, {"y", {0, 1, 0.5}}}, {}};
  const Figure figure = choose_figure(table, {});
  ASSERT_EQ(figure.size(), 2);
  EXPECT_EQ(figure[0].y_label, "v");
  EXPECT_EQ(figure[1].series.size(), 2);
}

TEST(ModifiedEquation, OfEulersMethodHasTheCoefficientsOfHairersNotes) {
  // (V.1.5)
  EXPECT_TRUE(mentions(modified_equation("euler", scalar_flow("x^2", 1), 5), {"3/2", "8/3", "31/6", "157/15"}));
}

TEST(ModifiedEquation, OfASymplecticMethodHasItsHamiltonian) {
  // The midpoint rule on the pendulum: H + h^2 (cos 2q - 2 p^2 cos q)/48, up to a constant.
  const std::string text = modified_equation("midpoint", Model::builtin("pendulum"), 2, 0.2);
  const Model model = Model::parse(text + "\n[outputs]\nvalue = 'H0 + h^2*H2'");
  const auto found = [&](double q, double p) {
    return integrate(model, Members{}.set("q", q).set("p", p), {.time = 0})["value"][0];
  };
  const auto expected = [](double q, double p) {
    return p * p / 2 - std::cos(q) + 0.04 * (std::cos(2 * q) - 2 * p * p * std::cos(q)) / 48;
  };
  EXPECT_NEAR(found(1, 0.7) - found(0.2, -1.3), expected(1, 0.7) - expected(0.2, -1.3), 1e-14);
}

TEST(ModifiedEquation, KeepsItsHamiltonianWhetherOrNotThatIsSeparable) {
  for (const char* name : {"pendulum", "double-pendulum"}) {
    const Model model = Model::parse(modified_equation("symplectic-euler", Model::builtin(name), 1, 0.05));
    const Result end = integrate(model, {}, {.time = 2, .tolerance = 1e-12, .method = "dop853"});
    EXPECT_LT(end["modified_energy_drift"][0], 1e-10) << name;
    EXPECT_GT(end["energy_drift"][0], 1e-3) << name;
  }
}

}  // namespace
}  // namespace skewflow::test
