#include "tests/support.hpp"

#include <fmt/ranges.h>

namespace skewflow::test {
namespace {

using std::numbers::pi;

Words kinds(const Result& result) { return words(result.report.attractors, "kind"); }

std::string warnings(const Result& result) { return fmt::format("{}", fmt::join(result.report.warnings, " ")); }

::testing::AssertionResult all_reach(const Result& result, const Words& expected) {
  if (kinds(result) == expected && result.report.failures.empty()) return ::testing::AssertionSuccess();
  return ::testing::AssertionFailure() << fmt::format("{}; {}", fmt::join(kinds(result), ", "), warnings(result));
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
  EXPECT_TRUE(mentions(warnings(result), {"--transient", "conservative"}));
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

TEST(Basins, ASlowCycleIsOneRegularAttractor) {
  // By the Poincare-Bendixson theorem. The periods are 35 to 170, and the prey falls by up to forty decades.
  const Model oscillator = flow({{"x", "2", "v"}, {"v", "0", "mu*(1 - x^2)*v - x"}}, "[parameters]\nmu = 1");
  EXPECT_TRUE(all_reach(basins(oscillator, duffing_starts(10).sweep("mu", {22, 100})), Words(2, "regular")));
  const Model hunt = flow({{"N", "1", "0.8*N*(1 - N/K) - 2.5*N*P/(N + 1)"}, {"P", "1", "1.25*N*P/(N + 1) - 0.4*P"}},
                          "[parameters]\nK = 8");
  const Members members = Members{}.sweep("K", {8, 15, 20, 40}).uniform("N", 0, 18).uniform("P", 0, 18).samples(50);
  for (const double time : {700, 1000})
    EXPECT_TRUE(all_reach(basins(hunt, members, {.time = time}), Words(4, "regular"))) << time;
  const Result too_short = basins(oscillator, duffing_starts(10).set("mu", 1000));
  EXPECT_EQ(kinds(too_short), Words{});
  EXPECT_TRUE(mentions(warnings(too_short), {"--time"}));
}

TEST(Basins, OscillatorsThatLockAreOneAttractorWhateverTheirCommonPhase) {
  const Model pair = flow({{"x", "0", "w + sin(y - x)"}, {"y", "0", "w + sin(x - y)"}}, "[parameters]\nw = 0");
  const Members members = Members{}.sweep("w", {0, 1}).uniform("x", -3, 3).uniform("y", -3, 3).samples(1000);
  for (const double time : {1000, 10'000})
    EXPECT_TRUE(all_reach(basins(pair, members, {.time = time}), {"fixed-point", "regular"})) << time;
}

TEST(Basins, ARingOfOscillatorsHasEachOfItsTwistedStates) {
  // Those with fewer than N / 4 twists are stable (Wiley, Strogatz and Girvan, "The size of the sync basin").
  constexpr int nodes = 20;
  std::vector<std::array<std::string, 3>> ring;
  ring.reserve(nodes);
  for (int i = 0; i < nodes; ++i) {
    ring.push_back(
        {fmt::format("x{}", i), fmt::format("2*pi*q*{}/{} + sin({})/20", i, nodes, i * i),
         fmt::format("1 + sin(x{1} - x{0}) + sin(x{2} - x{0})", i, (i + 1) % nodes, (i + nodes - 1) % nodes)});
  }
  EXPECT_TRUE(
      all_reach(basins(flow(ring, "[parameters]\nq = 0"), Members{}.sweep("q", -4, 4, 9)), Words(9, "regular")));
}

TEST(Basins, UnitsAndOriginChangeNothing) {
  const Model wells =
      flow({{"x", "0", "v"}, {"v", "0", "(x - c) - (x - c)^3/L^2 - 0.3*v"}}, "[parameters]\nL = 1\nc = 0");
  const auto attractors = [&](double unit, double origin) {
    const Result result =
        basins(wells, Members{}.set("L", unit).set("c", origin).sweep("x", origin - 2 * unit, origin + 2 * unit, 20));
    EXPECT_TRUE(all_reach(result, Words(2, "fixed-point"))) << unit << ", " << origin;
    Numbers sides;
    for (const double number : result["attractor"])
      sides.push_back(std::round((result.report.attractors["x"].at(std::lround(number) - 1) - origin) / unit));
    return sides;
  };
  const Numbers usual = attractors(1, 0);
  for (const auto& [unit, origin] : {std::pair{1e-12, 0.0}, {1e-8, 0}, {1e9, 0}, {1, 1e5}, {1e-6, -1e-3}})
    EXPECT_EQ(attractors(unit, origin), usual);
  const Result allee = basins(scalar_flow("-x*(x/p - 1)*(x/p - 3)"), Members{}.set("p", 1e-9).sweep("x", 0, 4e-9, 8));
  EXPECT_EQ(allee.report.attractors["fraction"], (Numbers{0.75, 0.25}));
}

TEST(Basins, AMemberThatStartsAtRestHasSettled) {
  const Members well = Members{}.set("gamma", 0).set("alpha", -2).set("x", std::numbers::sqrt2);
  EXPECT_TRUE(all_reach(basins(Model::builtin("duffing"), well), {"fixed-point"}));
}

TEST(Basins, NeitherAChainOfSaddlesNorAnUnstableCycleIsAnAttractor) {
  // May and Leonard, "Nonlinear aspects of competition between three species".
  const Model species = flow({{"x", "1", "x*(1 - x - 0.8*y - b*z)"},
                              {"y", "1", "y*(1 - y - 0.8*z - b*x)"},
                              {"z", "1", "z*(1 - z - 0.8*x - b*y)"}},
                             "[parameters]\nb = 2");
  const Result chain = basins(
      species,
      Members{}.sweep("b", {1.3, 1.6, 2.5}).uniform("x", 0.1, 1).uniform("y", 0.1, 1).uniform("z", 0.1, 1).samples(50));
  EXPECT_EQ(kinds(chain), Words{});
  EXPECT_TRUE(mentions(warnings(chain), {"saddle"}));
  const Model plane = flow({{"x", "2", "v"}, {"v", "0", "(1 - x^2)*v - x"}, {"z", "0", "z*(1 - z)/100"}});
  EXPECT_EQ(kinds(basins(plane, Members{}.sweep("x", 1, 2, 5))), Words{});
}

TEST(Basins, ALineOfFixedPointsIsNamed) {
  const Model epidemic = flow({{"S", "1", "-S*I"}, {"I", "0.1", "S*I - 0.3*I"}});
  const Result result = basins(epidemic, Members{}.uniform("S", 0.1, 1).uniform("I", 0.01, 0.1).samples(600));
  EXPECT_EQ(kinds(result), Words{});
  EXPECT_TRUE(mentions(warnings(result), {"600 of 600", "conserved"}));
}

TEST(Basins, ThousandsOfWellsAreAllFoundAndTheLimitIsNamed) {
  // The last term only keeps x from being an angle.
  const Model wells = scalar_flow("-sin(2*pi*x) - 1e-9*x");
  const auto found = [&](int count) {
    return basins(wells, Members{}.sweep("x", -0.25, count - 0.75, 2 * count), {.time = 20, .step = 0.05});
  };
  EXPECT_TRUE(all_reach(found(3000), Words(3000, "fixed-point")));
  const Result beyond = found(10'100);
  EXPECT_EQ(beyond.report.attractors.rows(), 10'000U);
  EXPECT_TRUE(mentions(warnings(beyond), {"200 of 20200", "10000 attractors"}));
}

}  // namespace
}  // namespace skewflow::test
