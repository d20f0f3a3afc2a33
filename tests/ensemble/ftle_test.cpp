#include "tests/support.hpp"

namespace skewflow::test {
namespace {

// By SciPy, from the variational equations.
TEST(Ftle, OfTheDoubleGyreForwardAndBackward) {
  const Model gyre = Model::builtin("double-gyre");
  const Members points = Members{}.table({{"x", {0.5, 1, 1.5}}, {"y", {0.5, 0.5, 0.25}}});
  const Numbers expected{0.17413355, 0.06332462, 0.14998303};
  const Result forward = ftle(gyre, points, {.time = 16});
  EXPECT_LT(distance(forward["ftle_1"], expected), 2e-8);
  // The way back has the inverse map, and the flow keeps areas.
  const Result ends = integrate(gyre, points, {.time = 16, .tolerance = 1e-12});
  const Result backward = ftle(gyre, Members{}.table({{"x", ends["x"]}, {"y", ends["y"]}}), {.time = -16, .start = 16});
  EXPECT_LT(distance(backward["ftle_1"], expected), 2e-8);
  EXPECT_LT(distance(ftle(gyre, points, {.time = 16, .precision = "single"})["ftle_1"], expected), 1e-4);
}

TEST(Ftle, AreSingularValuesInTheModelsUnitsAndDoNotOverflow) {
  const Model shear = flow({{"x", "0", "-x + p*y"}, {"y", "0", "-20*y"}}, "[parameters]\np = 1");
  const Numbers couplings{0, 1, 1e12};
  for (const double time : {0.1, 500.0}) {
    const Result result = ftle(shear, Members{}.sweep("p", couplings), {.time = time});
    for (std::size_t k = 0; k < couplings.size(); ++k) {
      // The map is exp(-t) times the matrix with the rows (1, b) and (0, d).
      const double d = std::exp(-19 * time);
      const double b = couplings[k] * (1 - d) / 19;
      const double first = std::log((std::hypot(1 + d, b) + std::hypot(1 - d, b)) / 2) / time - 1;
      EXPECT_NEAR(result["ftle_1"][k], first, 1e-7) << time << " " << k;
      // A step's error counts against the tangent that it starts from, which this direction shrinks twentyfold.
      EXPECT_NEAR(result["ftle_2"][k], -21 - first, 2e-7 * (21 + std::abs(first))) << time << " " << k;
    }
  }
}

TEST(Ftle, OfAMapSumToItsContractionAlsoWhereThatIsTotal) {
  const Result result =
      ftle(Model::builtin("henon"), Members{}.sweep("b", {0.3, 0}).sweep("a", {1.4, 3}), {.time = 2000});
  EXPECT_NEAR(result["ftle_1"][0] + result["ftle_2"][0], std::log(0.3), 1e-12);
  EXPECT_NEAR(result["ftle_1"][0], 0.419, 0.03);
  EXPECT_EQ(result.status[1], Status::diverged);
  EXPECT_TRUE(std::isnan(result["ftle_1"][1]));
  EXPECT_EQ(result["ftle_2"][2], -HUGE_VAL);
  EXPECT_TRUE(refuses([] { ftle(Model::builtin("henon"), {}, {.transient = 5}); }, {"--transient"}));
}

// Pecora and Carroll, "Synchronization in chaotic systems".
TEST(ConditionalExponents, AreThoseOfTheBlock) {
  const Model lorenz = Model::builtin("lorenz");
  const Result driven_by_y = lyapunov(lorenz, {}, {.conditional = {"z", "x"}});
  EXPECT_LT(distance(cells(driven_by_y, {"lambda_1", "lambda_2"}), {-8.0 / 3, -10}), 1e-3);
  const Result driven_by_x = lyapunov(lorenz, {}, {.conditional = {"y", "z"}});
  EXPECT_NEAR(driven_by_x["lambda_1"][0], -1.81, 0.1);
  EXPECT_NEAR(driven_by_x["lambda_1"][0] + driven_by_x["lambda_2"][0], -11.0 / 3, 1e-6);
  EXPECT_TRUE(refuses([&] { lyapunov(lorenz, {}, {.conditional = {"w"}}); }, {"--conditional", "'w'"}));
  EXPECT_TRUE(refuses([&] { lyapunov(lorenz, {}, {.exponents = 2, .conditional = {"z"}}); }, {"--exponents"}));
  EXPECT_TRUE(refuses([] { lyapunov(Model::builtin("integrate-and-fire"), {}, {.conditional = {"v"}}); }, {"event"}));
}

TEST(ConditionalExponents, OfAFamilyInAMapAndOfAResetByTheDrive) {
  const Model map = Model::parse(
      "kind = 'map'\n[state]\nx = 0.3\n'y[i in 1..2]' = 0\n[equations]\nx = '4*x*(1 - x) - 1e-3*y[1]*x*(1 - x)'\n"
      "'y[i in 1..2]' = 'y[i]/(2*i) + x'");
  const Result result = lyapunov(map, {}, {.time = 2000, .check = true, .conditional = {"y"}});
  EXPECT_LT(distance(cells(result, {"lambda_1", "lambda_2"}), {std::log(0.5), std::log(0.25)}), 1e-9);
  EXPECT_TRUE(result.report.warnings.empty());
  const Model halved = flow({{"clock", "0", "1"}, {"y", "1", "-y"}},
                            "[events.tick]\nwhen = 'clock > 1'\nset = { clock = 0, y = 'y/2 + 1' }");
  EXPECT_NEAR(lyapunov(halved, {}, {.conditional = {"y"}})["lambda_1"][0], -1 - std::log(2), 1e-3);
}

}  // namespace
}  // namespace skewflow::test
