#include "tests/hard_models.hpp"

namespace skewflow::test {
namespace {

using Command = Result (*)(const Model&, const Members&, const Options&);

Report checked(Command command, const Model& model, const Members& members, Options options) {
  options.check = true;
  return command(model, members, options).report;
}

::testing::AssertionResult warns(const Report& report, const Words& fragments = {}) {
  for (const std::string& warning : report.warnings) {
    if (warning.starts_with("--check")) return mentions(warning, fragments) << warning;
  }
  return ::testing::AssertionFailure() << report.check;
}

const Model& lorenz() {
  static const Model model = Model::builtin("lorenz");
  return model;
}

Members lorenz_sweep(int seed) { return Members{}.uniform("rho", 0.5, 200).uniform("x", -9, 9).samples(16, seed); }

TEST(Check, NoticesABadStepInEachCommand) {
  const Options euler{.time = 300, .step = 0.01, .method = "euler"};
  EXPECT_TRUE(warns(checked(lyapunov, lorenz(), {}, euler), {"lambda_", "shorten --step"}));
  EXPECT_TRUE(warns(checked(integrate, lorenz(), {}, euler), {"at t = "}));
  EXPECT_TRUE(warns(checked(averages, lorenz(), {}, euler)));
  Options maxima = euler;
  maxima.maxima = "z";
  EXPECT_TRUE(warns(checked(section, lorenz(), {}, maxima)));
  // At this rho the fixed points are stable, but not for Euler's method.
  const Members focus = Members{}.set("rho", 22).set("x", 7).set("y", 7).set("z", 21);
  EXPECT_TRUE(warns(checked(indicators, lorenz(), focus, euler)));
  EXPECT_TRUE(warns(checked(basins, lorenz(), focus, euler)));
}

TEST(Check, NoticesALooseToleranceAPhaseErrorAndSinglePrecision) {
  const Model kepler = Model::builtin("kepler");
  EXPECT_TRUE(warns(checked(integrate, kepler, {}, {.time = 100, .step = 0.05, .method = "verlet"})));
  const Model pendulum = Model::builtin("pendulum");
  EXPECT_TRUE(warns(checked(integrate, pendulum, {}, {.time = 3000, .tolerance = 1e-3}), {"tighten --tolerance"}));
  const Model drift = scalar_flow("1e-4", 1e4);
  EXPECT_TRUE(warns(checked(integrate, drift, {}, {.time = 1e7, .step = 1, .precision = "single"})));
}

TEST(Check, NoticesAStepThatJumpsOverAPulseOrABlowUp) {
  const Model pulse = scalar_flow("exp(-((t - 4.3)/0.01)^2) + p*x^2");
  EXPECT_TRUE(warns(checked(integrate, pulse, Members{}.set("p", 0), {.time = 8, .step = 1})));
  EXPECT_TRUE(warns(checked(integrate, pulse, Members{}.set("x", 1), {.time = 1.2, .step = 0.4}), {"escapes"}));
}

TEST(Check, NamesTheOneBadMemberAmongGoodOnes) {
  const Model decay = flow({{"x", "1", "-k*(x - cos(t))"}}, "[parameters]\nk = 1");
  const Report report = checked(integrate, decay, Members{}.sweep("k", {1, 2, 29, 3}), {.step = 0.1});
  EXPECT_TRUE(warns(report, {"member 3, with k = 29"}));
  EXPECT_TRUE(mentions(report.check, {"4 members", "1 differs"}));
}

TEST(Check, SaysThatChaoticEndsCannotAgreeAndComparesEarlierStates) {
  for (const std::optional<double> step : {std::optional<double>{}, {0.01}}) {
    const Report report = checked(integrate, lorenz(), {}, {.time = 2000, .step = step});
    EXPECT_FALSE(warns(report));
    EXPECT_TRUE(mentions(report.check, {"final states cannot agree", "up to t = "}));
  }
}

TEST(Check, GoodRunsDrawNoWarning) {
  for (int seed = 0; seed < 10; ++seed) {
    EXPECT_FALSE(warns(checked(lyapunov, lorenz(), lorenz_sweep(seed), {.time = 200}))) << seed;
    EXPECT_FALSE(warns(checked(integrate, lorenz(), lorenz_sweep(seed), {.time = 3.0 * (1 + seed)}))) << seed;
    EXPECT_FALSE(warns(checked(averages, lorenz(), lorenz_sweep(seed), {.time = 100}))) << seed;
    EXPECT_FALSE(warns(checked(section, lorenz(), lorenz_sweep(seed), {.time = 100, .maxima = "z"}))) << seed;
  }
}

TEST(Check, AVariableThatIsMereRoundingDrawsNoWarning) {
  const Members on_axis = Members{}.sweep("x", {1, 1.4, 2});
  EXPECT_FALSE(warns(checked(basins, magnets(), on_axis, {.time = 400})));
}

TEST(Check, StiffMembersAndMapsGetReferencesOfTheirOwn) {
  const Report stiff = checked(integrate, van_der_pol(), Members{}.sweep("mu", {1, 1000}), {.time = 100});
  EXPECT_TRUE(mentions(stiff.check, {"radau5 or taylor", "1e-11", "they agree"}));
  const Report map = checked(lyapunov, Model::builtin("henon"), Members{}.sweep("a", 1, 1.4, 2000), {.time = 2000});
  EXPECT_TRUE(mentions(map.check, {"20 members", "nudged by rounding", "they agree"}));
  EXPECT_TRUE(mentions(checked(integrate, Model::builtin("henon"), {}, {.time = 1000}).check, {"cannot agree"}));
}

TEST(Check, ComparesAStiffSpectrum) {
  const Report report = checked(lyapunov, van_der_pol(), {}, {.time = 2000, .transient = 100});
  EXPECT_TRUE(mentions(report.check, {"radau5", "they agree"}));
}

TEST(Converge, NamesTheMethodThatEachMemberEndedWith) {
  const Result study =
      converge(van_der_pol(), Members{}.sweep("mu", {1, 1000}), {.time = 100, .tolerances = {1e-7}, .check = true});
  EXPECT_EQ(words(study, "method"), (Words{"dop853", "dop853 and rodas5p"}));
  EXPECT_TRUE(mentions(study.report.check, {"2 members", "they agree"}));
}

}  // namespace
}  // namespace skewflow::test
