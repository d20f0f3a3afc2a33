#include "tests/support.hpp"

namespace skewflow::test {
namespace {

Model cusp() { return flow({{"x", "-1", "p + q*x - x^3"}}, "[parameters]\np = 0\nq = 1"); }

TEST(Follow, ShowsTheHysteresisOfEachChain) {
  const Members members = Members{}.sweep("p", -1, 1, 201).sweep("q", {1, 0.5});
  const Result result = integrate(cusp(), members, {.time = 500, .follow = "p", .both_ways = true});
  const Words passes = words(result, "pass");
  ASSERT_EQ(result.rows(), 804);
  for (std::size_t row = 0; row < result.rows(); ++row) {
    const bool returns = row / 201 % 2 == 1;
    const double fold = 2 * std::pow(result["q"][row] / 3, 1.5);
    EXPECT_EQ(passes[row], returns ? "backward" : "forward");
    EXPECT_NEAR(result["p"][row], (returns ? -1 : 1) * (0.01 * static_cast<double>(row % 201) - 1), 1e-15);
    EXPECT_EQ(result["x"][row] > 0, result["p"][row] > (returns ? -fold : fold)) << row;
  }
  const Result alone = integrate(cusp(), Members{}.sweep("p", -1, 1, 201).set("q", 0.5),
                                 {.time = 500, .threads = 1, .follow = "p", .both_ways = true});
  EXPECT_EQ(alone["x"], Numbers(result["x"].begin() + 402, result["x"].end()));
}

TEST(Follow, LeavesAFixedPointThatHasTurnedUnstable) {
  for (const double start : {-0.1, 0.0}) {
    // The state underflows at the first value.
    const Result result =
        integrate(cusp(), Members{}.set("x", start).sweep("q", {-1, -1, 0.25}), {.time = 2000, .follow = "q"});
    EXPECT_NEAR(result["x"].back(), start < 0 ? -0.5 : 0.5, 1e-7);
  }
}

TEST(Follow, StartsAfreshAfterAFailureAndPassesThroughTheSecondAttempt) {
  const Result result = integrate(scalar_flow("p*(x^2 - 1)", 0), Members{}.sweep("p", {0.5, 0.5, 1e7, -1e7, 1}),
                                  {.time = 1, .follow = "p"});
  EXPECT_NEAR(result["x"][1], -std::tanh(1), 1e-7);
  EXPECT_NEAR(result["x"][2], -1, 1e-7);
  EXPECT_GT(result.report.redone, 0);
  const Result map = integrate(Model::builtin("logistic"), Members{}.set("x", 0.25).sweep("r", {1, 1e200, 2}),
                               {.time = 3, .follow = "r"});
  EXPECT_EQ(map.status[1], Status::diverged);
  EXPECT_EQ(map["x"][2], (1 - std::pow(0.5, 8)) / 2);
}

TEST(Follow, EveryJobGoesOnFromTheLastStateAndEachMemberFromTheStart) {
  const Model forced = scalar_flow("p*(cos(t) - x)", 100);
  const Members members = Members{}.sweep("p", {1, 1});
  const double time = 20 * std::numbers::pi;
  EXPECT_NEAR(averages(forced, members, {.time = time, .transient = 0, .follow = "p"})["x_mean"][1], 0, 1e-7);
  EXPECT_NEAR(section(forced, members, {.time = time, .period = time / 10, .follow = "p"})["x"][10], 0.5, 1e-7);
  // Alone, the second member would rest on the lower branch, where the slope is 1 - 3 x^2 with x = -0.78648.
  const Result spectra = lyapunov(cusp(), Members{}.sweep("p", {1, 0.3}), {.time = 100, .follow = "p"});
  EXPECT_NEAR(spectra["lambda_1"][1], 1 - 3 * std::pow(1.12541878, 2), 1e-6);
}

TEST(Follow, RefusesWhatHasNoMeaning) {
  const Members members = Members{}.sweep("p", 0, 1, 3).sweep("x", {1, 2});
  EXPECT_TRUE(refuses([&] { integrate(cusp(), members, {.follow = "q"}); }, {"--follow", "'q'"}));
  EXPECT_TRUE(refuses([&] { integrate(cusp(), members, {.follow = "x"}); }, {"--follow", "parameter"}));
  EXPECT_TRUE(refuses([&] { integrate(cusp(), members, {.both_ways = true}); }, {"--both-ways"}));
  EXPECT_TRUE(refuses([&] { basins(cusp(), members, {.follow = "p"}); }, {"--follow"}));
  EXPECT_TRUE(refuses([&] { ftle(cusp(), members, {.follow = "p"}); }, {"--follow"}));
}

}  // namespace
}  // namespace skewflow::test
