#include "kernels/jobs/spectrum.hpp"
#include "tests/support.hpp"

namespace skewflow::test {
namespace {

Words regimes(const Model& model, const Members& members = {}, Options options = {}) {
  options.regime = true;
  return words(lyapunov(model, members, options), "regime");
}

TEST(ZeroTest, NeedsFourErrorsAndTheGrowthThatNoShearGives) {
  using Exponent = kernels::Exponent<double>;
  EXPECT_TRUE((Exponent{0.0051, 0.0012, 1000}.is_positive()));
  EXPECT_FALSE((Exponent{0.0051, 0.0013, 1000}.is_positive()));
  EXPECT_FALSE((Exponent{0.0049, 0.0001, 1000}.is_positive()));
  // A small exponent differs from zero only if it is very sharp.
  EXPECT_TRUE((Exponent{-0.0021, 0.0001, 1000}.is_negative()));
  EXPECT_FALSE((Exponent{-0.0019, 0.0001, 1000}.differs_from_zero()));
  EXPECT_FALSE((Exponent{-0.0019, 0.0001, 1000}.is_zero()));
  EXPECT_TRUE((Exponent{0.002, 0.007, 1000}.is_zero()));
  EXPECT_FALSE((Exponent{0.002, 0.009, 1000}.is_zero()));
}

TEST(Swing, TellsRestFromCreepingAndLasting) {
  using Swing = kernels::Swing<double>;
  EXPECT_TRUE((Swing{0.24, 1, 1}.rests(1e-8)));
  EXPECT_FALSE((Swing{0.26, 1, 1}.rests(1e-8)));
  EXPECT_FALSE((Swing{0.79, 1, 1}.lasts(1e-8)));
  EXPECT_TRUE((Swing{0.81, 1, 1}.lasts(1e-8)));
  EXPECT_TRUE((Swing{2e-7, 2e-7, 1}.rests(1e-8)));
  EXPECT_TRUE((Swing{4e-7, 4e-7, 1}.lasts(1e-8)));
}

TEST(Regime, OfLorenzFollowsItsKnownBifurcations) {
  const Members members = Members{}.sweep("rho", {0.5, 10, 28, 160, 350});
  const Words known{"fixed-point", "fixed-point", "chaotic", "periodic", "periodic"};
  const Result result = lyapunov(Model::builtin("lorenz"), members, {.regime = true});
  EXPECT_EQ(words(result, "regime"), known);
  EXPECT_EQ(result["kaplan_yorke"][3], 1);
  EXPECT_EQ(result["kolmogorov_sinai"], (Numbers{0, 0, result["lambda_1"][2], 0, 0}));
  EXPECT_EQ(result["lambda_1"], lyapunov(Model::builtin("lorenz"), members)["lambda_1"]);
  EXPECT_EQ(regimes(Model::builtin("lorenz"), members, {.window = "plain"}), known);
  EXPECT_EQ(regimes(Model::builtin("lorenz"), members, {.precision = "single"}), known);
}

TEST(Regime, IsWithheldWhereTheRunCannotTell) {
  const Model lorenz = Model::builtin("lorenz");
  // One exponent does not tell a cycle from a torus. Three variables leave no room for a second positive one.
  EXPECT_EQ(regimes(lorenz, Members{}.sweep("rho", {10, 28, 160}), {.exponents = 1}),
            (Words{"fixed-point", "chaotic", ""}));
  EXPECT_EQ(regimes(lorenz, {}, {.time = 1}), Words{""});
  EXPECT_EQ(regimes(lorenz, {}, {.save_every = 500}), (Words{"", "chaotic"}));
  EXPECT_EQ(regimes(Model::builtin("henon"), {}, {.exponents = 1}), Words{""});
  EXPECT_TRUE(refuses([] { regimes(Model::builtin("qubit")); }, {"--regime", "no orbit"}));
}

TEST(Regime, OfAMapTellsRestFromACycleAndWithholdsABifurcation) {
  EXPECT_EQ(regimes(Model::builtin("logistic"), Members{}.sweep("r", {0.5, 2.8, 3, 3.2, 3.5, 3.83, 3.9})),
            (Words{"fixed-point", "fixed-point", "", "periodic", "periodic", "periodic", "chaotic"}));
  // The delayed logistic map has an invariant circle beyond r = 2.
  const Model delayed = Model::parse(
      "kind = 'map'\n[parameters]\nr = 2\n[state]\nx = 0.3\ny = 0.3\n[equations]\nx = 'r*x*(1 - y)'\ny = 'x'");
  EXPECT_EQ(regimes(delayed, Members{}.sweep("r", {1.9, 2.1})), (Words{"fixed-point", "torus"}));
}

TEST(Regime, OfAForcedFlowDoesNotCountThePhase) {
  const Result result =
      lyapunov(Model::builtin("duffing"), Members{}.set("x", 0.9).sweep("gamma", {0, 0.2, 0.5}), {.regime = true});
  EXPECT_EQ(words(result, "regime"), (Words{"fixed-point", "periodic", "chaotic"}));
  EXPECT_EQ(result["kaplan_yorke"][1], 0);
  const Model driven = flow({{"x", "2", "v"}, {"v", "0", "(1 - x^2)*v/2 - x + cos(1.618*t)/10"}});
  EXPECT_EQ(regimes(driven), Words{"torus"});
}

TEST(Regime, OfARegularConservativeOrbitCountsItsDegreesOfFreedom) {
  EXPECT_EQ(regimes(Model::builtin("pendulum")), Words{"periodic"});
  EXPECT_EQ(regimes(Model::builtin("henon-heiles"), Members{}.table({{"E", {0.04, 0.16}}, {"y", {0.1, -0.25}}})),
            (Words{"torus", "chaotic"}));
}

TEST(Regime, OfTwoIndependentChaoticMapsIsHyperchaotic) {
  const Model pair = Model::parse(
      "kind = 'map'\n[parameters]\nr = 3\n[state]\nx = 0.3\ny = 0.4\n[equations]\nx = '3.9*x*(1 - x)'\ny = 'r*y*(1 - "
      "y)'");
  EXPECT_EQ(regimes(pair, Members{}.sweep("r", {3.2, 3.8})), (Words{"chaotic", "hyperchaotic"}));
}

TEST(Regime, APositiveExponentAloneIsNoChaos) {
  // At rest on a saddle; running off to infinity; and on a cycle that is unstable across its plane.
  const Model saddle = flow({{"x", "0", "x/10"}, {"y", "1", "-y"}});
  EXPECT_EQ(regimes(saddle, Members{}.sweep("x", {0, 1})), (Words{"fixed-point", ""}));
  EXPECT_EQ(regimes(flow({{"x", "2", "v"}, {"v", "0", "(1 - x^2)*v - x"}, {"z", "0", "z*(1 - z)/10"}})), Words{""});
}

TEST(Regime, ChaosWhoseRangeShrinksIsNoFixedPoint) {
  // The logistic map at r = 3.9, on a scale that falls to a twentieth after 70,000 iterations.
  const Model shrinking = Model::parse(R"toml(
kind = "map"
[define]
now = "1 - 0.95*(t > 70000)"
next = "1 - 0.95*(t + 1 > 70000)"
[state]
x = 0.3
[equations]
x = "next*3.9*(x/now)*(1 - x/now)"
)toml");
  EXPECT_EQ(regimes(shrinking), Words{"chaotic"});
}

TEST(Regime, DoesNotDependOnUnitsOrOrigin) {
  const Model model =
      flow({{"x", "c + L", "v"}, {"v", "0", "-0.3*v - (x - c) + g*L*cos(t)"}}, "[parameters]\nL = 1\nc = 0\ng = 0");
  const Members members = Members{}.table({{"L", {1e-12, 1e12, 1, 1, 1}}, {"c", {0, 0, 1e4, 2e4, 1e6}}});
  EXPECT_EQ(regimes(model, Members(members).set("g", 0)), Words(5, "fixed-point"));
  EXPECT_EQ(regimes(model, Members(members).set("g", 1)), Words(5, "periodic"));
}

}  // namespace
}  // namespace skewflow::test
