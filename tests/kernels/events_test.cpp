#include "tests/hard_models.hpp"

namespace skewflow::test {
namespace {

using std::numbers::pi;

TEST(Events, ANeuronFiresEveryLnThree) {
  const Model neuron = Model::builtin("integrate-and-fire");
  const Members steady = Members{}.set("current", 1.5).set("amplitude", 0);
  const Result end = integrate(neuron, steady, {.time = 100});
  EXPECT_EQ(end["spike_count"][0], 91);
  EXPECT_NEAR(end["v"][0], 1.5 * (1 - std::exp(91 * std::log(3) - 100)), 1e-6);
  EXPECT_NEAR(lyapunov(neuron, steady)["lambda_1"][0], 0, 2e-3);
  // In a period, v integrates to 1.5 ln 3 - 1.
  const Result means = averages(neuron, steady, {.time = 100.0 * std::log(3), .transient = 0.5});
  EXPECT_LT(distance(cells(means, {"v_mean", "v_min", "v_max"}), {1.5 - 1 / std::log(3), 0, 1}), 1e-7);
}

TEST(Events, AForcedNeuronLocks) {
  const Model neuron = Model::builtin("integrate-and-fire");
  // The exponent and the times are from SciPy's events with the saltation matrix, at a tolerance of 1e-11.
  EXPECT_NEAR(lyapunov(neuron)["lambda_1"][0], -0.33675, 1e-4);
  const Result spikes = section(neuron, {}, {.time = 2.5, .event = "spike"});
  EXPECT_LT(distance(spikes["t"], {1.05359559, 2.09222366}), 3e-8);
  EXPECT_LT(distance(spikes["v"], {1, 1}), 1e-13);
  EXPECT_EQ(spikes["spike_count"], (Numbers{0, 1}));
}

TEST(Events, AnImpactOscillatorLosesVolumeOnlyAtItsImpacts) {
  const double exponent = std::log(0.8) / pi;
  for (const Options& options : {Options{}, {.step = 0.05}, {.method = "taylor"}}) {
    const Result spectrum = lyapunov(Model::builtin("impact-oscillator"), {}, options);
    EXPECT_LT(distance(cells(spectrum, {"lambda_1", "lambda_2"}), {exponent, exponent}), 2e-3);
  }
  EXPECT_EQ(section(Model::builtin("impact-oscillator"), {},
                    {.transient = 500, .periods = true, .event = "impact"})["period"][0],
            1);
}

TEST(Events, InfinitelyManyBouncesAreChattering) {
  const Result ends =
      integrate(bouncing_ball(), Members{}.sweep("floor", {0, 1000}).sweep("e", {0, 0.01, 0.5, 0.8, 0.9}));
  for (std::size_t row = 0; row < ends.rows(); ++row) {
    const double e = ends["e"][row];
    EXPECT_EQ(ends.status[row], Status::chattering) << row;
    EXPECT_NEAR(ends["t"][row], std::sqrt(2 / 9.81) * (1 + e) / (1 - e), row < 5 ? 1e-7 : 1e-4) << row;
  }
}

TEST(Events, GiveTheSameBitsWhateverTheNeighbours) {
  const Model model = Model::builtin("impact-oscillator");
  const Members members = Members{}.sweep("omega", 0.7, 3.3, 11);
  const Result ends = integrate(model, members, {.time = 200});
  const Result spectra = lyapunov(model, members, {.time = 200});
  for (std::size_t row = 0; row < ends.rows(); ++row) {
    const Members one = Members{}.set("omega", ends["omega"][row]);
    EXPECT_EQ(cells(integrate(model, one, {.time = 200}), {"t", "x", "impact_count"}),
              cells(ends, {"t", "x", "impact_count"}, row));
    const Result alone = lyapunov(model, one, {.time = 200});
    ASSERT_EQ(alone.status[0], spectra.status[row]);
    if (alone.status[0] != Status::ok) continue;
    EXPECT_EQ(alone["lambda_2"][0], spectra["lambda_2"][row]);
  }
}

TEST(Events, AStopCountsAsSuccessInEveryJob) {
  const Model growth = flow({{"x", "1", "x"}, {"y", "1", "-2*y"}}, "[events.escape]\nwhen = 'x > 100'\nstop = true");
  const double time = std::log(100);
  const Result rows = integrate(growth, {}, {.save_every = 2});
  EXPECT_LT(distance(rows["t"], {0, 2, 4, time}), 1e-8);
  EXPECT_EQ(rows.status.back(), Status::stopped);
  EXPECT_EQ(rows["escape_count"].back(), 1);
  EXPECT_TRUE(rows.report.failures.empty() && rows.report.warnings.empty());

  const Result spectrum = lyapunov(growth, {}, {.transient = 1, .initial_frame = "identity"});
  EXPECT_EQ(spectrum.status[0], Status::stopped);
  EXPECT_LT(distance(cells(spectrum, {"lambda_1", "lambda_2"}), {1, -2}), 1e-7);
  EXPECT_TRUE(std::isnan(lyapunov(growth, {}, {.initial_frame = "identity"})["lambda_1"][0]))
      << "it stops in the transient";
  EXPECT_NEAR(averages(growth, {}, {.transient = 0})["x_mean"][0], 99 / time, 1e-6);
  EXPECT_NEAR(section(growth, {}, {.where = "x - 2"})["t"].back(), time, 1e-8);
  EXPECT_EQ(integrate(growth, Members{}.set("x", 200), {.save_every = 2}).status.back(), Status::ok)
      << "none fires at the start";
}

TEST(Events, StopAMap) {
  const Model doubling = Model::parse(
      "kind = 'map'\n[state]\nx = 1\n[equations]\nx = '2*x'\n[events.large]\nwhen = 'x > 1000'\nstop = true");
  const Result ends = integrate(doubling, Members{}.sweep("x", {1, 100, 0}));
  EXPECT_EQ(ends["t"], (Numbers{10, 4, 100}));
  EXPECT_EQ(ends.status, (std::vector{Status::stopped, Status::stopped, Status::ok}));
}

TEST(Events, ShareASurfaceAndSeeTheStateJustBefore) {
  const Model model = flow(
      {{"x", "0", "1"}, {"a", "1", "0"}, {"b", "2", "0"}},
      "[events.wrap]\nwhen = 'x > 1'\nset = { x = 0, a = 'b' }\n[events.swap]\nwhen = '2*x >= 2'\nset = { b = 'a' }\n"
      "[events.low]\nwhen = 'x < 0.5'");
  EXPECT_LT(
      distance(cells(integrate(model, {}, {.time = 3.25}), {"x", "a", "b", "wrap_count", "swap_count", "low_count"}),
               {0.25, 2, 1, 3, 3, 3}),
      1e-12);
}

TEST(Events, AResetThatForgetsADirectionGivesMinusInfinity) {
  const Model model = flow({{"v", "0", "1.5 - v + 0.1*w"}, {"w", "0", "v - w"}, {"u", "1", "-0.3*u"}},
                           "[events.spike]\nwhen = 'v > 1'\nset = { v = 0, w = 0.2 }");
  for (const Options& options : {Options{}, {.step = 0.05}}) {
    const Result spectrum = lyapunov(model, {}, options);
    EXPECT_EQ(spectrum.status[0], Status::ok);
    EXPECT_LT(distance(cells(spectrum, {"lambda_1", "lambda_2"}), {0, -0.3}), 2e-3);
    EXPECT_EQ(spectrum["lambda_3"][0], -HUGE_VAL);
  }
}

TEST(Events, AnElasticWallKeepsAHamiltonianOrbitSound) {
  const Model model = Model::parse(
      "kind = 'hamiltonian'\nhamiltonian = '(p^2 + q^2)/2'\n[coordinates]\nq = 1\n[momenta]\np = "
      "0\n[events.wall]\nwhen = 'q < 0'\nset = { p = '-p' }");
  const Result end = integrate(model, {}, {.time = 100});
  EXPECT_LT(distance(cells(end, {"q", "wall_count"}), {std::abs(std::cos(100)), 32}), 1e-6);
}

TEST(Events, FaultsAreRefusedWithTheirLines) {
  const std::string head = "[parameters]\ne = 1\n[state]\nh = 1\n[equations]\nh = '-1'\n[events.bounce]\n";
  EXPECT_TRUE(refuses_model(head + "when = 'h < 0'\nset = { hh = 1 }", {"m.toml:9:", "no variable 'hh'", "'h'"}));
  EXPECT_TRUE(refuses_model(head + "when = 'h < 0'\nset = { e = 1 }", {"m.toml:9:", "parameter"}));
  EXPECT_TRUE(refuses_model(head + "when = 'g < 0'", {"m.toml:8:", "unknown name 'g'"}));
  EXPECT_TRUE(refuses_model(head + "when = 'h'", {"m.toml:8:", "comparison"}));
  EXPECT_TRUE(refuses_model(head + "when = 'h == 0'", {"m.toml:8:", "write < or >"}));
  EXPECT_TRUE(refuses_model(head + "when = 'e > 0'", {"m.toml:8:", "does not change"}));
  EXPECT_TRUE(refuses_model(head + "when = 'h < 0'\nstop = 'yes'", {"m.toml:9:", "true or false"}));
  EXPECT_TRUE(refuses_model("kind = 'map'\n" + head + "when = 'h < 0'\nset = { h = 1 }", {"m.toml:10:", "only stop"}));
  EXPECT_TRUE(refuses_model(
      "kind = 'matrix'\ngenerator = [[0, 1], [-1, 0]]\n[events.kick]\nwhen = 't > 1'\nset = { 'Y[1,1]' = 0 }",
      {"m.toml:5:", "group"}));
  EXPECT_TRUE(refuses([] { section(bouncing_ball(), {}, {.event = "bump"}); }, {"--event", "bounce"}));
}

TEST(Events, TheStepOfASpikeDoesNotOutliveItsReset) {
  // From 20 on, v reaches any threshold within exp(-20), so both thresholds give the same spikes.
  const Model neuron = flow({{"v", "0", "exp(v) - v - w"}, {"w", "0", "-w/10"}},
                            "[parameters]\ntop = 20\n[events.spike]\nwhen = 'v > top'\nset = { v = 1, w = 'w + 0.1' }");
  const Result result = integrate(neuron, Members{}.sweep("top", {20, 30, 40}), {.time = 1000});
  EXPECT_EQ(result.status, std::vector(3, Status::ok));
  // The count is SciPy's, with the threshold 20.
  EXPECT_EQ(result["spike_count"], Numbers(3, 1150));
}

TEST(Events, AProjectionKeepsItsTargetAndItsCountThroughSwitchesAndFollowsResets) {
  const Options options{.time = 500, .step = 0.1, .method = "rk2", .project = "invariants", .project_every = 50};
  const std::string oscillator =
      "kind = 'hamiltonian'\nhamiltonian = '(p^2 + q^2)/2 + abs(q)'\n[coordinates]\nq = 1\n[momenta]\np = 0\n";
  const auto energy = [](const Result& end) {
    return (std::pow(end["p"][0], 2) + std::pow(end["q"][0], 2)) / 2 + std::abs(end["q"][0]);
  };
  // Between two projections, 50 steps gain at most 50 h^4 / 4 of the energy about each centre, which is 2.
  EXPECT_NEAR(energy(integrate(Model::parse(oscillator), {}, options)), 1.5, 2.5e-3);
  // This reset comes at q = 0, and quarters the energy there.
  const Model damped = Model::parse(oscillator + "[events.hit]\nwhen = '(q < 0)*(t < 2)'\nset = { p = 'p/2' }");
  EXPECT_NEAR(energy(integrate(damped, {}, options)), 1.5 / 4, 2.5e-3);
}

}  // namespace
}  // namespace skewflow::test
