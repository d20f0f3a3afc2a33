// Orbits on which step control could go wrong without noticing. Values without a formula are SciPy's, at tight
// tolerances and in variables that avoid the difficulty.
#include "tests/hard_models.hpp"

namespace skewflow::test {
namespace {

using std::numbers::pi;

TEST(StepWatch, AMemberWhoseFrequencyOutgrowsItsStepStartsAgain) {
  const Result result = integrate(rising_frequency(), Members{}.sweep("rate", {0.01, 1e-6}), {.time = 3000});
  EXPECT_NEAR(result["q"][0], -0.1656222, 1e-5);
  // The other one keeps its step. Its frequency changes so slowly that the adiabatic solution holds.
  EXPECT_EQ(result.report.redone, 1);
  EXPECT_NEAR(result["q"][1], std::cos(3004.5) / std::sqrt(1.003), 1e-4);
}

TEST(StepWatch, AMultistepMethodThatCannotStartAgainSaysSo) {
  const Model chirp = flow({{"x", "1", "v"}, {"v", "0", "-(1 + rate*t)^2*x"}}, "[parameters]\nrate = 0");
  const Result result = integrate(chirp, Members{}.sweep("rate", {0, 0.01}), {.time = 3000, .method = "ab4"});
  EXPECT_EQ(result.status, (std::vector{Status::ok, Status::inaccurate}));
  EXPECT_TRUE(mentions(result.report.warnings.at(0), {"too long later on", "leave out --method"}));
}

/// Of theta' = 1.5 - sin(theta), from 0.
double adler_phase(double t) {
  const double rate = std::sqrt(1.25);
  const double phase = rate * t / 2 - std::atan(1 / rate);
  return 2 * std::atan((1 + rate * std::tan(phase)) / 1.5) + 2 * pi * std::round(phase / pi);
}

TEST(Angles, TheirErrorsDoNotGrowWithTheirTurns) {
  const Model adler = scalar_flow("(1.5 - sin(p*x))/p");
  for (const double rate : {1.0, 1e6})
    EXPECT_NEAR(rate * integrate(adler, Members{}.set("p", rate), {.time = 1e5})["x"][0], adler_phase(1e5), 1e-3);
  const double turns = 2e6 * pi;
  const Result wound = integrate(adler, Members{}.set("x", turns), {.time = 100, .method = "dop853"});
  EXPECT_NEAR(wound["x"][0] - turns, adler_phase(100), 1e-4);
}

TEST(StiffSwitch, ADiodeLetsGoHoweverStiffItIs) {
  const Result sweep = integrate(diode(), Members{}.log_sweep("k", 1e4, 1e11, 57), {.time = 30, .max_steps = 1e5});
  for (std::size_t row = 0; row < sweep.rows(); ++row) EXPECT_NEAR(sweep["v"][row], 0.722777, 1e-6) << sweep["k"][row];
  EXPECT_EQ(sweep.report.warnings, Words{});
  EXPECT_NEAR(integrate(diode(), Members{}.set("k", 1e12), {.time = 30})["v"][0], 0.722777, 2e-5);
  EXPECT_NEAR(integrate(diode(), Members{}.set("k", 1e5), {.time = 30, .start = 2e5 * pi})["v"][0], 0.722777, 1e-6);
  const Result single = integrate(diode(), Members{}.log_sweep("k", 500, 1e4, 64), {.time = 30, .precision = "single"});
  for (const double v : single["v"]) EXPECT_NEAR(v, 0.722777, 2e-4);
}

TEST(StiffSwitch, OneThatRoundingHidesDrawsAWarningUnlessItIsAtRest) {
  const Model charging = flow({{"v", "0", "k*max(1 + a*sin(t) - v, 0) - a*v/10"}}, "[parameters]\nk = 1e14\na = 1");
  EXPECT_TRUE(mentions(integrate(charging, {}, {.time = 30}).report.warnings.at(0), {"rounding"}));
  const Result single =
      integrate(charging, Members{}.set("k", 1e9).set("v", 1), {.time = 3, .method = "rodas5p", .precision = "single"});
  EXPECT_TRUE(mentions(single.report.warnings.at(0), {"rounding"}));
  const Result at_rest = integrate(charging, Members{}.set("a", 0).set("k", 1e9), {.time = 30});
  EXPECT_NEAR(at_rest["v"][0], 1, 1e-8);
  EXPECT_EQ(at_rest.report.warnings, Words{});
}

TEST(StiffSwitch, OneThatALateTimeBlursIsRightOrWarnedOf) {
  const Model late = flow({{"x", "0", "k*max(sin(t - 1048576) - x, 0) - 0.154*x"}}, "[parameters]\nk = 1");
  // It follows the sine until that falls faster than it leaks.
  const double release = pi - std::atan(1 / 0.154);
  for (const double k : {1e6, 4e7, 1e8}) {
    const Result result = integrate(late, Members{}.set("k", k), {.time = 4, .start = 1048576});
    const double error = result["x"][0] - std::sin(release) * std::exp(-0.154 * (4 - release));
    EXPECT_EQ(result.report.warnings.empty(), std::abs(error) < 1e-6) << k;
  }
}

TEST(StiffSection, RowsLieOnTheSurfaceHoweverMuchRoundingTheRateHas) {
  const Model follower = flow({{"x", "0.1", "-k*(x - sin(t)) + cos(t)"}}, "[parameters]\nk = 1");
  const Result rows = section(follower, Members{}.log_sweep("k", 1e6, 1e9, 32), {.time = 40, .where = "x - 0.37"});
  ASSERT_EQ(rows.rows(), 32 * 7);
  for (std::size_t row = 0; row < rows.rows(); ++row) {
    EXPECT_NEAR(rows["x"][row], 0.37, 1e-7);
    EXPECT_NEAR(rows["t"][row], std::asin(0.37) + 2 * pi * static_cast<double>(row % 7), 1e-6);
  }
}

TEST(StiffSection, AStepOverWholePeriodsHidesNoCrossingAndNoEvent) {
  const Model follower =
      flow({{"x", "a", "-k*(x - sin(t)) + cos(t)"}}, "[parameters]\nk = 1\na = 0\n[events.rise]\nwhen = 'x > 0.37'");
  const Members members = Members{}.log_sweep("k", 1e7, 1e9, 200).sweep("a", -0.9, 0.3, 10);
  const Options options{.time = 40, .tolerance = 1e-6};
  const Result events = integrate(follower, members, options);
  for (const double count : events["rise_count"]) EXPECT_EQ(count, 7);
  const Model plain = flow({{"x", "a", "-k*(x - sin(t)) + cos(t)"}}, "[parameters]\nk = 1\na = 0");
  EXPECT_EQ(section(plain, members, {.time = 40, .tolerance = 1e-6, .where = "x - 0.37"}).rows(), 2000 * 7);
}

TEST(Rounding, AnOrbitOnAPlaneOfSymmetryTakesNoMoreStepsThanOneBesideIt) {
  const Result result = integrate(magnets(), Members{}.sweep("y", {0, 1e-3}), {.time = 100, .statistics = true});
  EXPECT_NEAR(result["x"][0], 0.9942912, 1e-6);
  EXPECT_LT(result["steps"][0], 3 * result["steps"][1]);
  EXPECT_EQ(result.report.warnings, Words{});
}

TEST(Rounding, APlaneOfSymmetryDoesNotShortenASurveyedStep) {
  const Model model = Model::parse(R"toml(kind = "hamiltonian"
hamiltonian = "(p^2 + q^2)/2 - sum(i in 0..2, 1/sqrt(0.16 + (cos(2*pi*i/3) - x)^2 + (sin(2*pi*i/3) - y)^2))"
coordinates = { x = 2, y = 0 }
momenta = { p = 0, q = 0 })toml");
  const Result result =
      integrate(model, Members{}.sweep("y", {0, 1e-16, 1e-3}), {.time = 5, .max_steps = 1e5, .statistics = true});
  EXPECT_EQ(result.status, std::vector(3, Status::ok));
  EXPECT_LT(largest(result["steps"]), 3 * result["steps"][2]);
}

TEST(StiffSwitch, ASectionIsFoundWhereTheRateIsAllRounding) {
  // x follows sin(t). The other variable lets the steps grow past the first crossing.
  const Model model =
      flow({{"x", "0.41", "cos(t) - k*(x - sin(t))"}, {"y", "4.7", "0.27*cos(t) - sign(y)"}}, "[parameters]\nk = 1");
  const Result rows = section(model, Members{}.sweep("k", {1e6, 3e6, 1e7}),
                              {.time = 3, .method = "rodas5p", .where = "x - 0.37", .precision = "single"});
  ASSERT_EQ(rows.rows(), 3U);
  for (const double t : rows["t"]) EXPECT_NEAR(t, std::asin(0.37), 2e-5);
}

TEST(Rounding, AVariableThatIsMereRoundingSpoilsNoOtherMean) {
  const Model model = flow({{"x", "1", "v"}, {"v", "0", "-x"}, {"y", "0", "w"}, {"w", "0", "sin(x)^2 + cos(x)^2 - 1"}},
                           "[outputs]\nnoise = 'y/(1 + x^2)'");
  const Result means = averages(model, {}, {.time = 1, .transient = 0});
  EXPECT_NEAR(means["x_mean"][0], std::sin(1), 1e-7);
}

TEST(Rounding, AFormulaThatCancelsDrawsAWarning) {
  const Model enzyme = flow({{"S", "100", "-200*f/(K + f)"}},
                            "[parameters]\nK = 1e-10\n[define]\nb = 'S - K - 200'\nf = '(b + sqrt(b^2 + 4*S*K))/2'");
  for (const double start : {100, 400})
    EXPECT_TRUE(
        mentions(integrate(enzyme, Members{}.set("S", start), {.time = 10}).report.warnings.at(0), {"rounding"}));
  EXPECT_EQ(integrate(enzyme, Members{}.set("K", 1e-2), {.time = 10}).report.warnings, Words{});
}

TEST(Rounding, AVariableThatIsNoisyOnlyWhileItGrowsDrawsAWarning) {
  // Late in time, the diode magnifies the rounding of t while it charges.
  const Result late = integrate(diode(), Members{}.set("k", 125), {.time = 5, .start = 2e8 * pi, .tolerance = 1e-12});
  EXPECT_TRUE(mentions(late.report.warnings.at(0), {"rounding"}));
}

TEST(Rounding, AFastVariableIsRightOrWarnedOfAfterALateStart) {
  // The other variables make the third-order estimate of dop853 large, which shrinks its verdict on this one.
  const Model model = flow({{"x", "0", "p*(sin(t - 1048576) - x)"},
                            {"a", "1", "10*(b - a)"},
                            {"b", "1.4", "a*(12.3 - c) - b"},
                            {"c", "0", "a*b - 8/3*c"}},
                           "[parameters]\np = 1");
  const Members rates = Members{}.log_sweep("p", 10, 1000, 200);
  const Result result = integrate(model, rates, {.time = 2.25, .start = 1048576, .save_every = 0.25});
  for (std::size_t row = 0; row < result.rows(); ++row) {
    const double k = result["p"][row];
    const double u = result["t"][row] - 1048576;
    ASSERT_NEAR(result["x"][row], k * (k * std::sin(u) - std::cos(u) + std::exp(-k * u)) / (1 + k * k), 1e-7) << k;
  }
  EXPECT_TRUE(result.report.warnings.empty());
  const Options tight{.time = 2.25, .start = 1048576, .tolerance = 1e-11, .method = "dop853", .save_every = 0.25};
  EXPECT_TRUE(mentions(integrate(model, rates, tight).report.warnings.at(0), {"rounding", "the time is too large"}));
}

TEST(Rounding, NewtonsMethodTakesTheSameStepsInAnyUnits) {
  // y and w are mere rounding, and the stiff variable makes each step a matter for Newton's method.
  const Model model = flow({{"x", "a", "a*v"},
                            {"y", "0", "w/b"},
                            {"v", "0", "-x/a + y*y"},
                            {"w", "0", "b*(sin(x/a + y)^2 + cos(x/a - y)^2 - 1 - y)"},
                            {"s", "0", "1e6*(x/a - s)"}},
                           "[parameters]\na = 1\nb = 1");
  const Result ends = integrate(model, Members{}.sweep("a", {1, 1e-24, 1e24}).sweep("b", {1, 1e-24, 1e24}),
                                {.time = 3, .method = "radau5", .max_steps = 300});
  for (std::size_t row = 0; row < ends.rows(); ++row) EXPECT_NEAR(ends["x"][row] / ends["a"][row], std::cos(3), 1e-6);
}

TEST(Rounding, APulseRisesOutOfUnderflowInAnyUnits) {
  const Result result =
      integrate(scalar_flow("p*exp(-((t - 4)/0.07)^2)"), Members{}.sweep("p", {1, 1e17, 1e40}), {.time = 8});
  for (std::size_t row = 0; row < result.rows(); ++row)
    EXPECT_NEAR(result["x"][row] / result["p"][row], 0.07 * std::sqrt(pi), 1e-8);
}

TEST(Saves, BitsDoNotDependOnWhetherNeighboursPassTheirSaves) {
  const Model model = flow({{"x", "0", "exp(-((t - 7.6)/0.019)^2)/0.019"}, {"v", "0", "a - v"}},
                           "[parameters]\na = 4\n[events.spike]\nwhen = 'v > 1'\nset = { v = 0 }");
  const Options options{.time = 8.8, .save_every = 0.044, .threads = 1};
  const Numbers alone = integrate(model, {}, options)["x"];
  Numbers among = integrate(model, Members{}.sweep("a", {4, 1.06, 2.2, 3.5}), options)["x"];
  among.resize(alone.size());
  EXPECT_EQ(among, alone);
}

}  // namespace
}  // namespace skewflow::test
