// When events fire, and how sections meet them.
#include "tests/hard_models.hpp"

namespace skewflow::test {
namespace {

TEST(EventRules, AConditionThatIsFalseAtTheStartMayFireAtOnce) {
  const Members starts = Members{}.set("e", 1).set("floor", 2).table({{"h", {2, 2, 1.5}}, {"v", {-1, 1, -1}}});
  const Result ends = integrate(bouncing_ball(), starts, {.time = 1});
  const double since = 1 - 4 * 2 / 9.81;
  const double height = 2 + since - 9.81 * since * since / 2;
  EXPECT_LT(distance(ends["h"], {height, height, 0.5 - 9.81 / 2}), 1e-9);
  EXPECT_EQ(ends["bounce_count"], (Numbers{5, 4, 0}));
}

TEST(EventRules, ASpikeFiresEquallyOftenAtAnyThresholdOnItsUpstroke) {
  const Model neuron = flow({{"v", "0", "exp(v) - v - w"}, {"w", "0", "-w/10"}},
                            "[parameters]\ntop = 20\n[events.spike]\nwhen = 'v > top'\nset = { v = 1, w = 'w + 0.1' }");
  EXPECT_EQ(integrate(neuron, Members{}.sweep("top", {20, 40, 100, 500}), {.time = 1000})["spike_count"],
            Numbers(4, 1150));
}

TEST(EventRules, AllEventsOfOneInstantFireAndAClashIsNamed) {
  // Had one neuron fired first, its kick would have kept the others from their threshold.
  const Result together = integrate(pulse_coupled(), {}, {.time = 0.7});
  EXPECT_EQ(cells(together, {"spike_1_count", "spike_2_count", "spike_3_count"}), (Numbers{1, 1, 1}));
  EXPECT_TRUE(mentions(together.report.warnings.at(0), {"two events set one variable", "order in the file"}));

  const Result apart =
      integrate(pulse_coupled(), Members{}.set("v", 0.2).set("v[2]", 0.5), {.time = std::log(1.5) + 1e-6});
  EXPECT_LT(distance(cells(apart, {"v_1", "v_2", "v_3", "spike_2_count"}), {0.7 + 1.3e-6, 2e-6, 0.7 + 1.3e-6, 1}),
            1e-7);
  EXPECT_EQ(apart.report.warnings, Words{});
}

TEST(EventRules, AnEventThatStopsLetsTheOthersOfItsInstantFire) {
  const Model clocks =
      flow({{"x", "0", "1"}, {"y", "0", "1"}},
           "[events.end]\nwhen = 'x > 1'\nstop = true\n[events.tick]\nwhen = 'y > 1'\nset = { y = 5 }");
  EXPECT_EQ(cells(integrate(clocks), {"y", "tick_count", "end_count"}), (Numbers{5, 1, 1}));
}

TEST(EventRules, TwinsInStepEachKeepTheSpectrumOfOne) {
  const Model twins = Model::parse(R"toml([sizes]
N = 1
[state]
"x[i in 1..N]" = 0.5
"v[i in 1..N]" = 0
[equations]
"x[i in 1..N]" = "v[i]"
"v[i in 1..N]" = "cos(2*t) - x[i]"
[events."impact[i in 1..N]"]
when = "x[i] < 0"
set = { "v[i]" = "-0.8*v[i]" })toml");
  // Each impact shrinks the area of a pair by 0.8 squared. The time of a shared surface would do so for only one.
  constexpr int pairs = 67;
  const double impacts = integrate(twins)["impact_1_count"][0];
  const Result all =
      lyapunov(twins, Members{}.set("N", pairs), {.time = 10, .transient = 0, .initial_frame = "identity"});
  double sum = 0;
  for (int k = 1; k <= 2 * pairs; ++k) sum += all[fmt::format("lambda_{}", k)][0];
  EXPECT_NEAR(sum, pairs * impacts * 2 * std::log(0.8) / 10, 1e-5);
  EXPECT_NEAR(all["lambda_1"][0], all[fmt::format("lambda_{}", pairs)][0], 1e-6);
}

TEST(EventRules, FamiliesNameTheirFaults) {
  const std::string ring =
      "[state]\n'v[i in 1..3]' = 0\n[equations]\n'v[i in 1..3]' = 1\n[events.'e[i in 1..3]']\nwhen = 'v[i] > 1'\n";
  EXPECT_NO_THROW(Model::parse(ring + "set = { 'v[i + 1]' = 0 }"));
  EXPECT_TRUE(refuses_model(ring + "set = { 'v[i + 3]' = 0, 'v[i]' = 1 }", {"set twice"}));
  EXPECT_TRUE(refuses_model(ring + "[events.e_2]\nwhen = 't > 1'", {"'e_2' is already an event"}));
}

TEST(Sections, AnOrbitThatReachesTheSurfaceAtAnEventHasCrossedIt) {
  const Model neuron = Model::builtin("integrate-and-fire");
  const Members weak = Members{}.set("current", 1.2);
  const Result spikes = section(neuron, weak, {.time = 1000, .where = "v - 1"});
  ASSERT_EQ(spikes.rows(), 500);
  EXPECT_LT(distance(spikes["t"], section(neuron, weak, {.time = 1000, .event = "spike"})["t"]), 1e-7);

  const Result bounces =
      section(Model::builtin("impact-oscillator"), {}, {.time = 30, .where = "x", .direction = "both"});
  ASSERT_EQ(bounces.rows(), 18);
  for (std::size_t row = 0; row < 18; row += 2) EXPECT_NEAR(bounces["v"][row + 1], -0.8 * bounces["v"][row], 1e-9);
}

TEST(Sections, MaximaOfAnOrbitThatComesToRestAreItsFixedPoint) {
  const Result maxima = section(Model::builtin("lorenz"), Members{}.set("rho", 10), {.maxima = "z"});
  EXPECT_EQ(maxima.status.back(), Status::ok);
  EXPECT_NEAR(maxima["z"].back(), 9, 1e-5);
}

TEST(Sections, OnlyAnOuterEqualsSignPartsTheSidesOfTheSurface) {
  for (const char* where : {"x - (p==1)", "x = (p==1)", "x == (p >= 1)"})
    EXPECT_LT(distance(section(scalar_flow("1"), {}, {.time = 3, .where = where})["t"], {1}), 1e-12) << where;
}

TEST(Sections, PeriodsAreSoughtOverTheWholeRun) {
  const Options options{.time = 1e6, .period = 1, .statistics = true, .periods = true};
  // This close to the first doubling, the orbit needs some hundred thousand iterations to settle.
  const Result result = section(Model::builtin("logistic"), Members{}.set("r", 2.9999), options);
  EXPECT_EQ(cells(result, {"period", "steps"}), (Numbers{1, 1e6}));
}

TEST(Families, SetAndRandomTakeTheirNames) {
  const Options at_start{.time = 0};
  const Result whole = integrate(pulse_coupled(), Members{}.uniform("v", 0, 1).set("v_2", 7).samples(4), at_start);
  const Result each =
      integrate(pulse_coupled(), Members{}.uniform("v_1", 0, 1).uniform("v_3", 0, 1).samples(4), at_start);
  EXPECT_EQ(whole["v_1"], each["v_1"]);
  EXPECT_EQ(whole["v_3"], each["v_3"]);
  EXPECT_NE(whole["v_1"], whole["v_3"]);
  EXPECT_EQ(whole["v_2"], Numbers(4, 7));
  EXPECT_TRUE(refuses([&] { integrate(pulse_coupled(), Members{}.sweep("v", 0, 1, 3)); }, {"'v' is a family"}));
  EXPECT_TRUE(
      refuses([&] { integrate(pulse_coupled(), Members{}.set("v", 0).uniform("v", 0, 1).samples(2)); }, {"twice"}));

  const Model zeros = flow({{"x", "0", "sum(i in 1..300, a[i])"}}, "[parameters]\n'a[i in 1..300]' = 0");
  EXPECT_NEAR(integrate(zeros, Members{}.set("a", 0.5), {.time = 1})["x"][0], 150, 1e-9);
}

}  // namespace
}  // namespace skewflow::test
