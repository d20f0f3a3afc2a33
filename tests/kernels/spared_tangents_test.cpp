#include "tests/support.hpp"

namespace skewflow::test {
namespace {

const Words exponents{"lambda_1", "lambda_2", "lambda_3"};

TEST(SparedTangents, GiveTheFiniteTimeExponentsOfTheWholeFrame) {
  const Model lorenz = Model::builtin("lorenz");
  Options options{.time = 6, .transient = 0, .step = 5e-4, .initial_frame = "identity"};
  const Numbers whole = cells(lyapunov(lorenz, {}, options), exponents);
  options.step.reset();
  for (const char* method : {"taylor", "dop853"}) {
    options.method = method;
    EXPECT_LT(distance(cells(lyapunov(lorenz, {}, options), exponents), whole), 1e-6) << method;
  }
}

TEST(SparedTangents, LeaveTheEigenvaluesOfAFixedPoint) {
  // With rho = 1/2 the origin attracts, and the slope there has no direction.
  const double root = std::sqrt(81.0 + 20);
  const Numbers eigenvalues{(-11 + root) / 2, -8.0 / 3, (-11 - root) / 2};
  const Members starts = Members{}.set("rho", 0.5).table({{"x", {1, 0}}, {"y", {1, 0}}, {"z", {1, 0}}});
  for (const char* method : {"taylor", "dop853"}) {
    const Result result = lyapunov(Model::builtin("lorenz"), starts, {.time = 2000, .transient = 50, .method = method});
    for (const int row : {0, 1}) EXPECT_LT(distance(cells(result, exponents, row), eigenvalues), 1e-5) << method;
  }
}

TEST(SparedTangents, LeaveTheFloquetExponentsOfACircle) {
  // r' = r (1 - r^2) attracts at the rate 2.
  const Model circle =
      flow({{"x", "0.3", "x*(1 - x^2 - y^2) - y"}, {"y", "0", "y*(1 - x^2 - y^2) + x"}, {"z", "1", "x - z/2"}});
  EXPECT_LT(distance(cells(lyapunov(circle, {}, {.time = 4000}), exponents), {0, -0.5, -2}), 1e-3);
}

TEST(SparedTangents, ADivergenceThatVariesAtRestLimitsTheStep) {
  for (const char* method : {"taylor", "dop853"}) {
    const Result result = lyapunov(scalar_flow("cos(t)*x"), {}, {.transient = 0, .method = method});
    EXPECT_NEAR(result["lambda_1"][0], std::sin(1000) / 1000, 1e-8) << method;
  }
}

}  // namespace
}  // namespace skewflow::test
