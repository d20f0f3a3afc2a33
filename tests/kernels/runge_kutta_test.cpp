#include "host/methods/method.hpp"
#include "tests/support.hpp"

namespace skewflow::test {
namespace {

/// Nonlinear, time-dependent, with Jacobians that do not commute. In polar form r' = r (1 - r^2) and phi' = 2t + r^2.
const char* const spiral = R"toml([define]
s = "x^2 + y^2"
[state]
x = 0.5
y = 0
[equations]
x = "x*(1 - s) - y*(2*t + s)"
y = "y*(1 - s) + x*(2*t + s)"
)toml";

double spiral_error(const Options& options) {
  const double time = options.time.value_or(0);
  const double radius = 1 / std::sqrt(1 + 3 * std::exp(-2 * time));
  const double angle = time * time + 0.5 * std::log((std::exp(2 * time) + 3) / 4);
  return distance(cells(integrate(Model::parse(spiral), {}, options), {"x", "y"}),
                  {radius * std::cos(angle), radius * std::sin(angle)});
}

Words methods_for_flows() {
  Words names;
  for (const Method& method : method_table()) {
    const bool needs_more = method.family == Family::partitioned || method.family == Family::munthe_kaas;
    if (method.tableau.stages() > 0 && !needs_more) names.push_back(method.name);
  }
  return names;
}

class FlowMethod : public ::testing::TestWithParam<std::string> {};

TEST_P(FlowMethod, HasTheOrderOfTheTable) {
  const auto error = [](double step) { return spiral_error({.time = 2, .step = step, .method = GetParam()}); };
  EXPECT_NEAR(observed_order(error, 0.125), find_method(GetParam()).order, 0.35);
}

INSTANTIATE_TEST_SUITE_P(, FlowMethod, ::testing::ValuesIn(methods_for_flows()), test_name);

class AdaptiveMethod : public ::testing::TestWithParam<std::string> {};

TEST_P(AdaptiveMethod, ErrorFollowsTheTolerance) {
  for (const double tolerance : {1e-5, 1e-8, 1e-11}) {
    EXPECT_LT(spiral_error({.time = 2, .tolerance = tolerance, .method = GetParam()}), 300 * tolerance);
  }
  EXPECT_GT(spiral_error({.time = 2, .tolerance = 1e-4, .method = GetParam()}), 1e-8);
}

INSTANTIATE_TEST_SUITE_P(, AdaptiveMethod, ::testing::Values("rk4", "rkf45", "tsit5", "dop853", "gauss4", "radau5"),
                         test_name);

TEST(RungeKutta, KeepsLinearInvariants) {
  const Model model = Model::parse(
      "[state]\ns = 0.9\ni = 0.1\nr = 0\n[equations]\ns = '-3*s*i'\ni = '3*s*i - i'\nr = 'i'\n[invariants]\nN = 's + i "
      "+ r'");
  for (const char* method : {"euler", "rk2", "rk4", "rkf45", "tsit5", "dop853"}) {
    EXPECT_LT(integrate(model, {}, {.step = 0.1, .method = method})["N_drift"][0], 1e-14) << method;
  }
}

}  // namespace
}  // namespace skewflow::test
