#include "tests/support.hpp"

#include <fmt/ranges.h>

namespace skewflow::test {
namespace {

using std::numbers::pi;

Words kinds(const Result& result) {
  return std::ranges::find(result.report.attractors.columns, "kind", &Column::name)->text;
}

Members duffing_starts(int samples) { return Members{}.uniform("x", -2, 2).uniform("v", -2, 2).samples(samples); }

TEST(Basins, ThePendulumUnderATorqueRestsOrRotates) {
  const Result result =
      basins(Model::builtin("torque-pendulum"),
             Members{}.uniform("theta", -pi, pi).uniform("v", -10, 10).samples(10'000), {.time = 500});
  const Table& attractors = result.report.attractors;
  ASSERT_EQ(kinds(result), (Words{"regular", "fixed-point"}));
  EXPECT_NEAR(attractors["fraction"][1], 0.152, 3 * attractors["fraction_error"][1]);
  EXPECT_NEAR(attractors["fraction_error"][1], std::sqrt(0.152 * 0.848 / 1e4), 1e-4);
  EXPECT_NEAR(std::sin(attractors["theta"][1]), 0.5, 1e-6);
  EXPECT_NEAR(attractors["lambda_1"][1], -0.05, 2e-3);
  EXPECT_EQ(std::ranges::count(result["attractor"], 2), std::lround(1e4 * attractors["fraction"][1]));
  EXPECT_TRUE(result.report.failures.empty());
}

TEST(Basins, TwoWellsHaveHalfEachAndTheSaddleBetweenThemIsNoAttractor) {
  const Result result =
      basins(Model::builtin("duffing"), Members{}.set("gamma", 0).sweep("x", -2, 2, 11).sweep("v", -2, 2, 11));
  EXPECT_EQ(result.report.attractors["fraction"], (Numbers{60.0 / 121, 60.0 / 121}));
  for (int k = 0; k < 60; ++k) EXPECT_EQ(result["attractor"][k] + result["attractor"][120 - k], 3);
  EXPECT_EQ(result.status[60], Status::not_settled);
  EXPECT_TRUE(std::isnan(result["attractor"][60]));
}

TEST(Basins, AForcedAttractorIsOneWhateverItsPhaseAndKeepsItsNumber) {
  // Periods one, two and four in each well, then one orbit of period five through both, then chaos.
  const Result result =
      basins(Model::builtin("duffing"), duffing_starts(60).sweep("gamma", {0.2, 0.28, 0.29, 0.37, 0.5}));
  const Table& attractors = result.report.attractors;
  ASSERT_EQ(attractors["gamma"], (Numbers{0.2, 0.2, 0.28, 0.28, 0.29, 0.29, 0.37, 0.5}));
  EXPECT_EQ(std::ranges::count(kinds(result), "regular"), 7);
  EXPECT_EQ(kinds(result).back(), "chaotic");
  for (const int row : {2, 4}) EXPECT_GT(attractors["x"][row] * attractors["x"][0], 0);
  EXPECT_TRUE(result.report.failures.empty());
}

TEST(Basins, MembersOnTheirWayAndWithoutFrictionAreNoAttractors) {
  const Result result =
      basins(Model::builtin("duffing"), duffing_starts(30).set("gamma", 0).sweep("delta", {0, 1e-6, 1e-3, 0.3}));
  EXPECT_EQ(result.report.attractors["delta"], (Numbers{0.3, 0.3}));
  EXPECT_EQ(result.report.failures.at(Status::not_settled), 90);
  EXPECT_TRUE(mentions(fmt::format("{}", fmt::join(result.report.warnings, " ")), {"--transient", "conservative"}));
}

TEST(Basins, AConservativeModelIsNamed) {
  for (const char* name : {"kepler", "standard", "rigid-body"})
    EXPECT_TRUE(refuses([&] { basins(Model::builtin(name)); }, {"conservative"}));
  EXPECT_TRUE(refuses([] { basins(Model::builtin("duffing"), Members{}.set("delta", 0)); }, {"conservative"}));
  // Its divergence vanishes only on average.
  const Result result = basins(Model::builtin("lotka-volterra"), Members{}.sweep("u", 1.5, 3, 10));
  EXPECT_EQ(result.report.attractors.rows(), 0U);
  EXPECT_TRUE(mentions(result.report.warnings.at(0), {"conservative"}));
}

TEST(Basins, ChaosIsNotSplitByItsNoise) {
  const Result result = basins(Model::builtin("lorenz"), Members{}.uniform("x", -20, 20).samples(3000), {.time = 300});
  EXPECT_EQ(result.report.attractors["fraction"], Numbers{1});
  // Sprott, "Chaos and Time-Series Analysis".
  EXPECT_NEAR(result.report.attractors["lambda_1"][0], 0.9056, 0.04);
}

TEST(Basins, MirrorImagesAreToldApartAlsoWhereTheirMeansAgree) {
  // The same circle, run either way as w settles at 1 or -1. The features leave w out.
  const Model circles = Model::parse(R"(
[state]
x = 1
y = 0
w = 1
[equations]
x = "x*(1 - x^2 - y^2) - w*y"
y = "y*(1 - x^2 - y^2) + w*x"
w = "w - w^3"
)");
  const Members members = Members{}.uniform("w", -1, 1).uniform("y", -1, 1).samples(40);
  EXPECT_EQ(kinds(basins(circles, members)), (Words{"regular", "regular"}));
  EXPECT_EQ(kinds(basins(circles, members, {.features = {"x", "max(w, -w)"}})), Words{"regular"});
  // The cubic map has two chaotic bands, each the other's negative.
  const Model cubic = Model::parse("kind = 'map'\n[state]\nx = 0.1\n[equations]\nx = '2.5*x - x^3'");
  const Result result = basins(cubic, Members{}.sweep("x", -1, 1, 50));
  EXPECT_EQ(kinds(result), (Words{"chaotic", "chaotic"}));
  EXPECT_EQ(result.report.attractors["fraction"], (Numbers{0.5, 0.5}));
}

TEST(Basins, NewtonsMethodHasThreeSuperstableRoots) {
  const Result result =
      basins(Model::builtin("newton"), Members{}.sweep("x", -2, 2, 21).sweep("y", -2, 2, 21), {.time = 200});
  const Table& attractors = result.report.attractors;
  EXPECT_EQ(attractors["lambda_1"], Numbers(3, -HUGE_VAL));
  for (int k = 0; k < 3; ++k) EXPECT_NEAR(attractors["x"][k], k == 0 ? 1 : -0.5, 1e-14);
  EXPECT_EQ(result.report.failures, (std::map<Status, std::int64_t>{{Status::diverged, 1}}));
}

}  // namespace
}  // namespace skewflow::test
