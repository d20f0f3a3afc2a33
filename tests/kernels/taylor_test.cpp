#include "host/ensemble/plan.hpp"
#include "tests/support.hpp"

namespace skewflow::test {
namespace {

/// Bounded and smooth on all real numbers.
std::string random_smooth_term(std::mt19937& random, int depth) {
  static const Words shapes{"sin({0} + {1})",         "tanh({0})*{1}",      "atan2({0}, 2 + cos({1}))",
                            "{0}/(1 + {1}^2)",        "sqrt(1 + {0}^2)",    "log(2 + sin({0}))*{1}",
                            "exp(-{0}^2) - {1}",      "(2 + cos({0}))^{1}", "erf({0}*{1})",
                            "asinh({0})*cosh({1}/3)", "cbrt(1 + {0}^2)/2",  "asin(sin({0})/2)"};
  if (depth == 0) return Words{"x", "y", "z", "x", "y", "z", "t/4"}[random() % 7];
  const std::string a = "(" + random_smooth_term(random, depth - 1) + ")";
  const std::string b = "(" + random_smooth_term(random, depth - 1) + ")";
  return fmt::format(fmt::runtime(shapes[random() % shapes.size()]), a, b);
}

TEST(Taylor, SpectraOfRandomSmoothModelsAgreeWithDop853) {
  std::mt19937 random(12);
  for (int trial = 0; trial < 3; ++trial) {
    std::string text = "[state]\nx = 0.3\ny = -0.5\nz = 0.8\n[equations]\n";
    for (const char* name : {"x", "y", "z"})
      text += fmt::format("{0} = '{1} - {0}/2'\n", name, random_smooth_term(random, 2));
    const auto spectrum = [&](const char* method) {
      const Options options{.time = 3, .transient = 0, .tolerance = 1e-12, .method = method};
      return cells(lyapunov(Model::parse(text), {}, options), {"lambda_1", "lambda_2", "lambda_3"});
    };
    EXPECT_LT(distance(spectrum("taylor"), spectrum("dop853")), 1e-10) << text;
  }
}

TEST(Taylor, KeepsKeplersEnergyOverAThousandPeriods) {
  const Result result = integrate(Model::builtin("kepler"), {},
                                  {.time = 2000 * std::numbers::pi, .tolerance = 1e-15, .method = "taylor"});
  EXPECT_LT(result["energy_drift"][0], 1e-13);
  EXPECT_LT(distance(cells(result, {"q1", "q2"}), {0.4, 0}), 1e-8);
}

TEST(Taylor, SeriesThatVanishCauseNoLeap) {
  const Model model = Model::parse(
      "[parameters]\na = 0\nb = 0\nc = 0\nd = 0\n[state]\nx = 0\n[equations]\n"
      "x = 'a + b*t^30 + c*sin(t^2) + d*x*(1 - x)'");
  const Members members =
      Members{}.table({{"a", {1, 0, 0, 0}}, {"b", {0, 1, 0, 0}}, {"c", {0, 0, 1, 0}}, {"d", {0, 0, 0, 1}}});
  // The third is a Fresnel integral.
  const Numbers expected{2, std::pow(2, 31) / 31, 0.80477648934375611, 0};
  for (const double tolerance : {1e-3, 1e-8, 1e-15}) {
    const Result result = integrate(model, members, {.time = 2, .tolerance = tolerance, .method = "taylor"});
    for (std::size_t i = 0; i < expected.size(); ++i)
      EXPECT_TRUE(within_share(result["x"][i], expected[i], 10 * tolerance)) << i << " at " << tolerance;
  }
}

std::string default_for(const Job& job, const Model& model, double tolerance) {
  return Plan(job, model, {}, {.tolerance = tolerance}).method.name;
}

TEST(Taylor, PassesKinksAndJumps) {
  const auto end = [](const char* slope, double start) {
    return integrate(scalar_flow(slope, start), {}, {.time = 2.5, .tolerance = 1e-12, .method = "taylor"})["x"][0];
  };
  EXPECT_NEAR(end("1 + abs(x)", -1), std::exp(2.5) / 2 - 1, 1e-10);
  EXPECT_NEAR(end("if(x > 1, 2, 1)", 0), 4, 1e-10);
  EXPECT_NEAR(end("floor(t)", 0), 2, 1e-10);
}

TEST(Taylor, IsTheDefaultForSmallFlowsAtTightTolerances) {
  EXPECT_EQ(default_for(lyapunov_job(), Model::builtin("lorenz"), 1e-3), "tsit5");
  EXPECT_EQ(default_for(integrate_job(), Model::builtin("lorenz"), 1e-8), "dop853");
  EXPECT_EQ(default_for(lyapunov_job(), Model::builtin("lorenz"), 1e-8), "taylor");
  EXPECT_EQ(default_for(integrate_job(), scalar_flow("abs(x)"), 1e-12), "dop853");
  EXPECT_EQ(default_for(integrate_job(), Model::builtin("lorenz96"), 1e-12), "taylor");
  EXPECT_EQ(default_for(lyapunov_job(), Model::builtin("lorenz96"), 1e-12), "dop853");
}

TEST(Taylor, APoleEndsOnlyItsMember) {
  const Result result =
      integrate(scalar_flow("p*x^2", 1), Members{}.sweep("p", {1, -1}), {.time = 2, .method = "taylor"});
  EXPECT_EQ(result.status, (std::vector{Status::diverged, Status::ok}));
  EXPECT_NEAR(result["t"][0], 1, 1e-7);
  EXPECT_NEAR(result["x"][1], 1.0 / 3, 1e-8);
}

const char* const circle = "[state]\nx = 0\ny = 1\n[equations]\nx = 'y*(x^2 + y^2)'\ny = '-x*(x^2 + y^2)'";

TEST(Taylor, SavesComeFromThePolynomialAndCostNoStep) {
  for (const double time : {10, -10}) {
    Options options{.time = time, .method = "taylor"};
    const double steps = integrate(Model::parse(circle), {}, options).report.steps;
    options.save_every = 0.01;
    const Result saved = integrate(Model::parse(circle), {}, options);
    EXPECT_EQ(saved.report.steps, steps);
    ASSERT_EQ(saved.rows(), 1001);
    for (std::size_t row = 0; row < saved.rows(); ++row)
      ASSERT_NEAR(saved["x"][row], std::sin(time * static_cast<double>(row) / 1000), 1e-7);
  }
}

TEST(Taylor, CrossingsComeFromThePolynomial) {
  const Result result = section(Model::parse(circle), {}, {.time = 20, .method = "taylor", .where = "x - 0.5"});
  ASSERT_EQ(result.rows(), 4);
  for (std::size_t k = 0; k < 4; ++k)
    EXPECT_NEAR(result["t"][k], std::numbers::pi * (1.0 / 6 + 2 * static_cast<double>(k)), 1e-6);
  EXPECT_EQ(result.report.steps, integrate(Model::parse(circle), {}, {.time = 20, .method = "taylor"}).report.steps);
}

TEST(Taylor, HasTheOrderThatTheToleranceGives) {
  for (const auto& [tolerance, order] : {std::pair{1e-3, 5}, {1e-5, 7}}) {
    const auto error = [tolerance = tolerance](double step) {
      const Options options{.time = 2, .step = step, .tolerance = tolerance, .method = "taylor"};
      return distance(cells(integrate(Model::parse(circle), {}, options), {"x", "y"}), {std::sin(2), std::cos(2)});
    };
    EXPECT_NEAR(observed_order(error, 0.5), order, 0.35);
  }
}

TEST(Taylor, ALargeMemberAgreesWithDop853) {
  const auto spectrum = [](const char* method) {
    const Options options{.time = 2, .transient = 0, .tolerance = 1e-11, .method = method};
    return cells(lyapunov(Model::builtin("lorenz96"), Members{}.set("N", 13), options),
                 {"lambda_1", "lambda_7", "lambda_13"});
  };
  EXPECT_LT(distance(spectrum("taylor"), spectrum("dop853")), 1e-7);
}

TEST(Taylor, SuitsEveryKindOfDifferentialEquation) {
  for (const auto& [name, variable] : {std::pair{"rigid-body", 0}, {"qubit", 0}, {"avoided-crossing", 1}}) {
    const Model model = Model::builtin(name);
    const auto end = [&, variable = variable](const char* method) {
      return integrate(model, {}, {.time = 1, .tolerance = 1e-12, .method = method}).columns[1 + variable].values[0];
    };
    EXPECT_NEAR(end("taylor"), end("dop853"), 1e-9) << name;
  }
}

}  // namespace
}  // namespace skewflow::test
