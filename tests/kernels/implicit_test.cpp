#include "tests/support.hpp"

namespace skewflow::test {
namespace {

TEST(Implicit, NewtonSolvesWhatIsTooStiffForFixedPointIteration) {
  const Model stiff = scalar_flow("-1e6*(x - cos(t)) - sin(t)", 1);
  for (const char* method : {"implicit-euler", "radau5", "gauss4"}) {
    EXPECT_NEAR(integrate(stiff, {}, {.time = 1, .step = 0.01, .method = method})["x"][0], std::cos(1), 1e-5) << method;
  }
  EXPECT_EQ(integrate(stiff, {}, {.time = 1, .step = 0.01, .method = "gauss4", .solver = "fixed-point"}).status[0],
            Status::not_converged);
}

TEST(Implicit, RadauCrossesRobertsonsReactionInFewSteps) {
  const Model model = Model::parse(
      "[state]\na = 1\nb = 0\nc = 0\n[equations]\na = '1e4*b*c - 0.04*a'\nb = '0.04*a - 1e4*b*c - 3e7*b^2'\nc = "
      "'3e7*b^2'");
  const Result result = integrate(model, {}, {.time = 40, .method = "radau5"});
  // From SciPy's Radau at a tolerance of 1e-13.
  EXPECT_LT(distance(cells(result, {"a", "b", "c"}), {0.715827068719, 9.18553476456e-6, 0.284163745746}), 1e-7);
  EXPECT_LT(result.report.steps, 100);
}

TEST(Implicit, AStepWithoutASolutionIsAStatusOfThatMemberAlone) {
  const Result result = integrate(scalar_flow("p*x^2", 1), Members{}.sweep("p", -1, 1, 2),
                                  {.time = 1, .step = 1, .method = "implicit-euler"});
  EXPECT_EQ(result.status, (std::vector{Status::ok, Status::not_converged}));
  EXPECT_NEAR(result["x"][0], (std::sqrt(5) - 1) / 2, 1e-15);
}

TEST(Implicit, BitsDoNotDependOnNeighboursThatIterateLonger) {
  const Options options{.time = 2, .step = 0.02, .method = "gauss4"};
  const Result all = lyapunov(Model::builtin("lorenz"), Members{}.sweep("sigma", 10, 710, 8), options);
  for (const std::size_t row : {0, 7}) {
    const Result alone = lyapunov(Model::builtin("lorenz"), Members{}.set("sigma", all["sigma"][row]), options);
    EXPECT_EQ(cells(alone, {"lambda_1", "lambda_3"}), cells(all, {"lambda_1", "lambda_3"}, row));
  }
}

TEST(MethodFile, ATableauRunsLikeTheBuiltInMethod) {
  const TemporaryFolder folder;
  const std::string gauss =
      folder.add("gauss.toml", "a = [['1/4', '1/4 - sqrt(3)/6'], ['1/4 + sqrt(3)/6', '1/4']]\nb = [0.5, 0.5]");
  const std::string heun = folder.add("heun.toml", "a = [[0, 0], [1, 0]]\nb = [0.5, 0.5]\nc = [0, 1]");
  // On x' = x a step multiplies by the stability function.
  EXPECT_NEAR(integrate(scalar_flow("p*x", 1), {}, {.time = 1, .step = 1, .method = gauss})["x"][0], 19.0 / 7, 1e-14);
  EXPECT_EQ(integrate(scalar_flow("p*x", 1), {}, {.time = 1, .step = 1, .method = heun})["x"][0], 2.5);
  EXPECT_NEAR(integrate(scalar_flow("p*x", 1), {}, {.time = 1, .method = gauss})["x"][0], std::numbers::e, 1e-6);
}

TEST(MethodFile, FaultsAreNamedWithTheirRow) {
  const TemporaryFolder folder;
  const auto refused = [&](const std::string& text, const Words& fragments) {
    return refuses([&] { integrate(scalar_flow("x"), {}, {.method = folder.add("t.toml", text)}); }, fragments);
  };
  EXPECT_TRUE(refused("a = [[0, 0], [1]]\nb = [0.5, 0.5]", {"t.toml:1", "row 2"}));
  EXPECT_TRUE(refused("a = [[0, 0], [1, 0]]\nb = [0.5, 0.5]\nc = [0, 0.5]", {"t.toml:3", "row 2"}));
  EXPECT_TRUE(refused("a = [[0]]\nb = [0.999]", {"sum to 1"}));
  EXPECT_TRUE(refused("a = [[0]]", {"'b'"}));
  EXPECT_TRUE(refused("weights = [1]\nbase = 'taylor'", {"symmetric", "gauss2"}));
  EXPECT_TRUE(refused("nodes = [0.5, '1/2']", {"repeats"}));
}

TEST(AdamsBashforth, ChoosesOneStepThatMeetsTheTolerance) {
  const Result result =
      integrate(scalar_flow("cos(p*t)*x", 1), Members{}.sweep("p", 1, 10, 2), {.method = "ab4", .statistics = true});
  EXPECT_LT(distance(result["x"], {std::exp(std::sin(10)), std::exp(std::sin(100) / 10)}), 1e-5);
  EXPECT_EQ(result["shortest_step"], result["longest_step"]);
  EXPECT_GT(result["steps"][1], 2 * result["steps"][0]);
}

}  // namespace
}  // namespace skewflow::test
