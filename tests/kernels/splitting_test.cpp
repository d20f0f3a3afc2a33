#include "tests/support.hpp"

namespace skewflow::test {
namespace {

const Words spin{"y1", "y2", "y3"};

/// The rigid body of Hairer's notes, and its state at t = 10 from an adaptive method of order 8.
double rigid_body_error(const std::string& method, double step) {
  const Members start = Members{}.set("y1", std::cos(1.1)).set("y2", 0).set("y3", std::sin(1.1));
  const Result end = integrate(Model::builtin("rigid-body"), start, {.time = 10, .step = step, .method = method});
  EXPECT_LT(end["casimir_drift"][0], 1e-13) << method;
  return distance(cells(end, spin), {0.407066136588, 0.283007426813, 0.868449167662});
}

TEST(Splitting, MethodsHaveTheirOrdersAndKeepTheCasimir) {
  for (const auto& [method, order, step] :
       {std::tuple{"lie-trotter", 1, 0.01}, {"strang", 2, 0.05}, {"yoshida4", 4, 0.1}, {"kahan-li6", 6, 0.5}}) {
    EXPECT_NEAR(std::log2(rigid_body_error(method, step) / rigid_body_error(method, step / 2)), order, 0.2) << method;
  }
}

TEST(Splitting, AMethodComposedWithItsAdjointHasTheOrderOfItsWeights) {
  const TemporaryFolder folder;
  const std::string file = folder.add("jump.toml", R"toml(base = "lie-trotter"
weights = [0.6756035959798288, 0.6756035959798288, -0.8512071919596576, -0.8512071919596576, 0.6756035959798288,
           0.6756035959798288])toml");
  EXPECT_NEAR(std::log2(rigid_body_error(file, 0.1) / rigid_body_error(file, 0.05)), 4, 0.2);
}

TEST(Splitting, TheSpectrumOfShearsSumsToZeroAtAnyStep) {
  const Words names{"lambda_1", "lambda_2", "lambda_3"};
  const auto spectrum = [&](Options options) {
    options.time = 5;
    options.transient = 0;
    options.initial_frame = "identity";
    return cells(lyapunov(Model::builtin("abc"), {}, options), names);
  };
  const Numbers coarse = spectrum({.step = 0.5, .method = "strang"});
  EXPECT_NEAR(coarse[0] + coarse[1] + coarse[2], 0, 1e-13);
  EXPECT_LT(distance(spectrum({.step = 0.001, .method = "strang"}), spectrum({.step = 0.01, .method = "rk4"})), 1e-5);
}

TEST(Splitting, SpinsKeepTheirEnergyAndLength) {
  const Result end = integrate(Model::builtin("spin-chain"), {}, {.time = 100, .step = 0.2, .method = "strang"});
  EXPECT_LT(largest(cells(end, {"H_drift", "length_drift"})), 1e-12);
}

TEST(Splitting, ATimeDependentPartKeepsTheOrder) {
  // x'' = cos t - x from rest has the solution t sin(t) / 2.
  const Model model = flow({{"x", "0", "v"}, {"v", "0", "cos(t) - x"}},
                           "[splitting.drift]\nx = 'x + dt*v'\n[splitting.kick]\nv = 'v + dt*(cos(t) - x)'");
  const auto error = [&](double step) {
    return std::abs(integrate(model, {}, {.time = 2, .step = step, .method = "yoshida4"})["x"][0] - std::sin(2));
  };
  EXPECT_NEAR(std::log2(error(0.1) / error(0.05)), 4, 0.1);
}

TEST(Splitting, PartsThatDoNotAddUpAreRefused) {
  const std::string start = "[state]\nx = 1\nv = 0\n[equations]\nx = 'v'\nv = '-x'\n[splitting.drift]\n";
  EXPECT_TRUE(refuses_model(start + "x = 'x + dt*v'", {"do not add up", "'v'"}));
  EXPECT_TRUE(refuses_model(start + "x = 'dt*v'", {"dt = 0", "'x'"}));
  EXPECT_TRUE(refuses([] { integrate(Model::builtin("lorenz"), {}, {.method = "strang"}); }, {"[splitting]"}));
}

TEST(Partition, SymplecticEulerRepeatsTheFirstFigureOfHairersNotes) {
  const Result end = integrate(Model::builtin("lotka-volterra"), Members{}.set("u", 4),
                               {.time = 15, .step = 0.12, .method = "symplectic-euler"});
  // From 125 rounds of u /= 1 - h (v - 2), v *= 1 + h (1 - u).
  EXPECT_LT(distance(cells(end, {"u", "v"}), {0.0557832515, 2.1997370172}), 1e-9);
}

TEST(Partition, VerletHasOrderTwoAndNoDriftOnAFlow) {
  const auto drift = [](double time, double step) {
    return integrate(Model::builtin("lotka-volterra"), {},
                     {.time = time, .step = step, .method = "verlet"})["I_drift"][0];
  };
  EXPECT_NEAR(std::log2(drift(10, 0.02) / drift(10, 0.01)), 2, 0.05);
  EXPECT_TRUE(within_share(drift(2000, 0.02), drift(20, 0.02), 0.01));
}

TEST(Partition, MustNameSomeVariablesAndNotAll) {
  const std::string rest = "\n[state]\nx = 1\nv = 0\n[equations]\nx = 'v'\nv = '-x'";
  EXPECT_TRUE(refuses_model("partition = ['x', 'v']" + rest, {"not all"}));
  EXPECT_TRUE(refuses_model("partition = ['w']" + rest, {"'w'"}));
}

TEST(Partition, RuthsMethodFromAFileIsExplicitAndSymplecticForSeparableEnergies) {
  const TemporaryFolder folder;
  const std::string file = folder.add("ruth.toml", R"toml(a = [[0, 0, 0], ["2/3", 0, 0], ["2/3", "-2/3", 0]]
b = ["2/3", "-2/3", 1]
[momenta]
a = [["7/24", 0, 0], ["7/24", "3/4", 0], ["7/24", "3/4", "-1/24"]]
b = ["7/24", "3/4", "-1/24"])toml");
  const MethodAnalysis analysis = analyze(file);
  EXPECT_EQ(analysis.separable_order, 3);
  EXPECT_TRUE(analysis.separable_symplectic && analysis.separable_explicit && !analysis.symplectic);

  const Model model = Model::builtin("kepler");
  for (const std::string& method : {file, std::string("ruth3")}) {
    const auto error = [&](double step) {
      // The end is from Kepler's equation.
      return distance(cells(integrate(model, {}, {.time = 2, .step = step, .method = method}), {"q1", "q2"}),
                      {-1.339859047139, 0.538209529677});
    };
    EXPECT_NEAR(std::log2(error(0.001) / error(0.0005)), 3, 0.2);
    const Result brief = integrate(model, {}, {.time = 20, .tolerance = 1e-6, .method = method});
    const Result lasting = integrate(model, {}, {.time = 2000, .tolerance = 1e-6, .method = method});
    EXPECT_EQ(lasting.report.iterations, 0);
    EXPECT_LT(lasting["energy_drift"][0], 2 * brief["energy_drift"][0]);
  }
}

TEST(MuntheKaas, AnyTableauKeepsItsOrderAndTheSphere) {
  const Model model = Model::parse(R"toml(kind = "matrix"
generator = [[0, "1.5*Y[3,1]", "-Y[2,1]"], ["-1.5*Y[3,1]", 0, "Y[1,1]/2"], ["Y[2,1]", "-Y[1,1]/2", 0]]
initial = [["cos(1.1)"], [0], ["sin(1.1)"]])toml");
  for (const auto& [method, order, step] : {std::tuple{"lie-euler", 1, 0.005},
                                            {"lie-midpoint", 2, 0.05},
                                            {"rkmk:radau3", 3, 0.05},
                                            {"rkmk:gauss4", 4, 0.025}}) {
    const auto error = [&, name = method](double h) {
      const Result end = integrate(model, {}, {.time = 10, .step = h, .method = name});
      EXPECT_LT(end["defect"][0], 1e-13) << name;
      return distance(cells(end, {"Y_1_1", "Y_2_1", "Y_3_1"}), {0.407066136588, 0.283007426813, 0.868449167662});
    };
    EXPECT_NEAR(std::log2(error(step) / error(step / 2)), order, 0.25) << method;
  }
}

TEST(ProjectEvery, RestoresTheInvariantAtEveryNthStepOnly) {
  const Result orbit = integrate(
      Model::builtin("rotation"), {},
      {.time = 1.2, .step = 0.1, .method = "rk2", .project = "polar", .project_every = 4, .save_steps = true});
  ASSERT_EQ(orbit.rows(), 13);
  for (std::size_t k = 0; k < orbit.rows(); ++k) EXPECT_EQ(orbit["defect"][k] < 1e-14, k % 4 == 0) << k;
}

}  // namespace
}  // namespace skewflow::test
