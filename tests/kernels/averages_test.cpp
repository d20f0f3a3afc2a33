#include "tests/support.hpp"

namespace skewflow::test {
namespace {

using std::numbers::pi;

const Model oscillator = Model::parse(R"(
[parameters]
centre = 0
[state]
x = "centre + 1"
v = 0
[equations]
x = "v"
v = "centre - x"
[outputs]
cube = "(x - centre)^3"
above = "x - centre > 0.5"
)");

TEST(Averages, ASineHasItsMomentsAndExtremesBetweenTheStepsToo) {
  for (const Options& given : {Options{.tolerance = 1e-10},
                               {.tolerance = 1e-12, .method = "taylor"},
                               {.tolerance = 1e-11, .method = "radau5"}}) {
    Options options = given;
    options.time = given.tolerance == 1e-10 ? -2 * pi : 2 * pi;
    options.transient = 0.3;
    const Result result = averages(oscillator, {}, options);
    EXPECT_LT(distance(cells(result, {"x_mean", "x_std", "x_min", "x_max", "v_max", "cube_std", "cube_min"}),
                       {0, std::sqrt(0.5), -1, 1, 1, std::sqrt(5.0 / 16), -1}),
              1e-8)
        << options.method;
    EXPECT_LT(distance(cells(result, {"above_mean", "above_min", "above_max"}), {1.0 / 3, 0, 1}), 1e-7);
  }
}

TEST(Averages, ASmallDeviationAroundALargeMeanKeepsItsDigits) {
  const Result result =
      averages(oscillator, Members{}.set("centre", 1e7), {.time = 2 * pi, .step = 0.1, .method = "dop853"});
  EXPECT_NEAR(result["x_std"][0], std::sqrt(0.5), 1e-7);
}

TEST(Averages, HaveTheOrderOfTheMethod) {
  const Model pendulum = Model::builtin("pendulum");
  // From rest at q = -1.5, over one period.
  const double period = 4 * std::comp_ellint_1(std::sin(0.75));
  const double kinetic =
      4 * (std::comp_ellint_2(std::sin(0.75)) / std::comp_ellint_1(std::sin(0.75)) - std::pow(std::cos(0.75), 2));
  for (const auto& [method, order] : {std::pair{"rk4", 4}, {"yoshida6", 6}}) {
    const auto error = [&, method = method](double step) {
      const Result result = averages(pendulum, {}, {.time = period, .transient = 0, .step = step, .method = method});
      return distance(cells(result, {"p_std", "p_max"}), {std::sqrt(kinetic), 2 * std::sin(0.75)});
    };
    EXPECT_NEAR(std::log2(error(0.2) / error(0.025)) / 3, order, 0.5) << method;
  }
}

TEST(Averages, LorenzHasItsMeanAndItsBalanceAndTheErrorsCover) {
  const Result result = averages(Model::builtin("lorenz"), Members{}.uniform("x", -10, 10).samples(200));
  int covered = 0;
  for (std::size_t k = 0; k < result.rows(); ++k) {
    const double z = result["z_mean"][k];
    covered += std::abs(z - 23.55) < 2 * result["z_error"][k] ? 1 : 0;
    // The ends of the run add (z + x^2 / (2 sigma)) / T, up to 0.07.
    EXPECT_NEAR(std::pow(result["x_std"][k], 2) + std::pow(result["x_mean"][k], 2), 8.0 / 3 * z, 0.07);
  }
  EXPECT_GT(covered, 172);
  EXPECT_LT(covered, 198);
  const Result alone = averages(Model::builtin("lorenz"), Members{}.set("x", result["x"][7]));
  EXPECT_EQ(cells(alone, {"z_mean", "z_error", "y_std", "y_max"}),
            cells(result, {"z_mean", "z_error", "y_std", "y_max"}, 7));
}

TEST(Averages, AMapCountsItsIteratesAfterTheTransient) {
  const Result result = averages(Model::builtin("logistic"), Members{}.sweep("r", {3.2, 4, 5}));
  const double gap = std::sqrt(4.2 * 0.2) / 6.4;
  EXPECT_LT(distance(cells(result, {"x_mean", "x_std", "x_min", "x_max"}, 0),
                     {4.2 / 6.4, gap, 4.2 / 6.4 - gap, 4.2 / 6.4 + gap}),
            1e-12);
  EXPECT_LT(distance(cells(result, {"x_mean", "x_std"}, 1), {0.5, std::sqrt(0.125)}), 0.005);
  EXPECT_EQ(result.status[2], Status::diverged);
  EXPECT_TRUE(std::isnan(result["x_max"][2]));
}

TEST(Periods, FollowThePeriodDoublingOfTheLogisticMap) {
  const Result result =
      section(Model::builtin("logistic"), Members{}.sweep("r", {2.99, 3.2, 3.5, 3.566, 3.5698, 3.83, 3.9}),
              {.time = 5000, .period = 1, .periods = true});
  EXPECT_EQ(Numbers(result["period"].begin(), result["period"].end() - 1), (Numbers{1, 2, 4, 16, 64, 3}));
  EXPECT_TRUE(std::isnan(result["period"].back()));
}

TEST(Periods, CountMaximaAndTheTurnsOfAnAngleThatWinds) {
  const Result rossler =
      section(Model::builtin("rossler"), Members{}.sweep("c", {2.5, 3.5, 4, 5.7}), {.maxima = "x", .periods = true});
  EXPECT_EQ(Numbers(rossler["period"].begin(), rossler["period"].end() - 1), (Numbers{1, 2, 4}));
  EXPECT_TRUE(std::isnan(rossler["period"][3]));
  // It turns once in three periods.
  EXPECT_EQ(
      section(scalar_flow("2*pi/3 + sin(2*pi*t/3 - x)"), {}, {.time = 100, .period = 1, .periods = true})["period"][0],
      3);
}

TEST(Outputs, FollowTheVariablesAndMayBeUsedInASection) {
  const Result result = section(oscillator, {}, {.time = 4, .where = "cube - 0.125", .direction = "down"});
  EXPECT_EQ(result.columns[3].name, "cube");
  EXPECT_LT(distance(cells(result, {"t", "cube"}), {pi / 3, 0.125}), 1e-8);
  EXPECT_TRUE(refuses_model("[state]\nx = 1\n[equations]\nx = 'x'\n[outputs]\nx = '2*x'", {":6:", "already defined"}));
}

TEST(Averages, AVariableThatLeavesZeroAsAPowerHasItsMeanFromCubics) {
  const Result means =
      averages(scalar_flow("sin(t)"), {}, {.time = 3, .transient = 0, .tolerance = 1e-11, .method = "radau5"});
  EXPECT_NEAR(means["x_mean"][0], 1 - std::sin(3) / 3, 1e-10);
}

TEST(Averages, TheMeanOfAnAngleDoesNotDependOnItsWholeTurns) {
  const double turns = 20000 * std::numbers::pi;
  const Result means = averages(scalar_flow("2.5 - sin(x)"), Members{}.sweep("x", {0, turns}),
                                {.time = 11, .transient = 0, .tolerance = 1e-10, .method = "gauss16"});
  EXPECT_NEAR(means["x_mean"][1] - turns, means["x_mean"][0], 1e-8);
}

}  // namespace
}  // namespace skewflow::test
