#include "host/methods/order_conditions.hpp"
#include "tests/support.hpp"

namespace skewflow::test {
namespace {

TEST(Trees, AreCountedRight) {
  for (const auto& [colours, counts] : {std::pair{1, Numbers{1, 1, 2, 4, 9, 20, 48, 115, 286, 719}},
                                        {2, Numbers{1, 2, 7, 26, 107, 458, 2058, 9498, 44947, 216598}}}) {
    Forest forest(colours);
    for (const double count : counts) EXPECT_EQ(forest.grow(), colours * count);
  }
}

TEST(Analyze, FindsTheOrderThatEachNameClaims) {
  for (const Method& method : method_table()) {
    if (!method.has_tableau()) continue;
    const MethodAnalysis analysis = analyze(method.name);
    // The order of a Nystrom method rests on the kinetic energy, and is measured in the tests of Hamiltonians.
    if (!method.for_constant_masses) {
      EXPECT_EQ(method.for_separable ? analysis.separable_order : analysis.order, method.order) << method.name;
    }
    Method changed = method;
    (method.weights.empty() ? changed.tableau.b : changed.weights).back() += 1e-6;
    EXPECT_EQ((method.weights.empty() ? tableau_order(changed.tableau, method.second_tableau(), true)
                                      : composition_order(changed.weights, 2))
                  .order,
              0);
  }
  for (int s = 2; s <= 6; ++s) {
    for (const auto& [family, order] : {std::pair{"gauss", 2 * s},
                                        {"radau", 2 * s - 1},
                                        {"radau-ia", 2 * s - 1},
                                        {"lobatto-iiia", 2 * s - 2},
                                        {"lobatto-iiib", 2 * s - 2},
                                        {"lobatto-iiic", 2 * s - 2},
                                        {"lobatto", 2 * s - 2}}) {
      const MethodAnalysis analysis = analyze(fmt::format("{}{}", family, order));
      EXPECT_EQ(analysis.order, order) << family;
      EXPECT_EQ(analysis.stages, s) << family;
      const std::string name = family;
      EXPECT_EQ(analysis.symplectic, name == "gauss" || name == "lobatto") << family << order;
      EXPECT_EQ(analysis.symmetric, order % 2 == 0 && name != "lobatto-iiic") << family << order;
      EXPECT_EQ(analysis.a_stable, name != "lobatto") << family << order;
      EXPECT_EQ(analysis.l_stable, !analysis.symmetric) << family << order;
      EXPECT_EQ(analysis.algebraically_stable, name == "gauss" || !analysis.symmetric) << family << order;
    }
  }
}

TEST(Analyze, NamesTheFirstFailedConditionAndTheStabilityFunction) {
  const MethodAnalysis midpoint = analyze("rk2");
  EXPECT_TRUE(mentions(midpoint.failed_condition, {"[[t]]", "1/6"}));
  EXPECT_NEAR(midpoint.residual, -1.0 / 6, 1e-15);
  EXPECT_LT(distance(analyze("radau5").numerator, {1, 0.4, 0.05}) +
                distance(analyze("radau5").denominator, {1, -0.6, 0.15, -1.0 / 60}),
            1e-14);
  EXPECT_FALSE(analyze("rk4").a_stable);
  EXPECT_FALSE(analyze("theta:0.49").a_stable);
  EXPECT_TRUE(analyze("theta:0.51").a_stable);
  EXPECT_TRUE(mentions(run_skewflow({"analyze", "gauss4"}).output, {"(1 + z/2 + z^2/12) / (1 - z/2 + z^2/12)"}));
  EXPECT_TRUE(mentions(run_skewflow({"analyze", "verlet", "--json"}).output, {"\"order\": 2", "\"symplectic\": true"}));
  EXPECT_TRUE(refuses([] { analyze("magnus4"); }, {"no tableau"}));
}

TEST(Analyze, ReadsNodesPairsAndWeights) {
  const TemporaryFolder folder;
  const auto order = [&](const std::string& text) { return analyze(folder.add("m.toml", text)).order; };
  EXPECT_EQ(order("nodes = ['1/3', 1]"), 3);
  EXPECT_EQ(order("nodes = [0, 0.25, 0.5, 0.75, 1]"), 6);
  // Each half has order 2, but the pair does not.
  EXPECT_EQ(order("a = [[0, 0], [0.5, 0]]\nb = [0, 1]\n[momenta]\na = [[0, 0], [1, 0]]\nb = [0.5, 0.5]"), 1);
  // Yoshida's weights in the wrong order still have the right power sums.
  const std::string wrong = "-1.1776799841788710069, 0.23557321335935813368, 0.78451361047755726382";
  EXPECT_EQ(order("weights = [" + wrong +
                  ", 1.3151863206839112189, 0.78451361047755726382, 0.23557321335935813368, -1.1776799841788710069]"),
            4);
}

double radau_of_three_stages(double x) {
  // The closed form of Hairer and Wanner's paper on error growth functions.
  if (x <= -0.8938309065554) return 3 / (5 - x);
  const double root6 = std::sqrt(6.0);
  const double c = 2 - root6 / 2 - x;
  const double e = std::pow(4 - root6 / 6 + x, 2);
  const double r = c * (88 - 7 * root6 - (42 - 3 * root6) * x + 6 * x * x) / (6 * (5 - x));
  return 3 / (5 - x) * (e - c * c) / (2 * std::sqrt((e - r) * (r - c * c)));
}

TEST(ErrorGrowth, AgreesWithTheClosedFormsAndIsInfiniteBeyondThePole) {
  using Form = double (*)(double);
  const Form gauss = [](double x) { return x <= 0 ? 1 : (2 + x) / (2 - x); };
  const Form radau = [](double x) {
    return x <= (9 - 3 * std::sqrt(17)) / 8 ? 4 / (5 - 2 * x)
                                            : (3 + 4 * x) / std::sqrt((3 - 2 * x) * (3 + 4 * x - 2 * x * x));
  };
  for (const auto& [method, pole, form] : std::vector<std::tuple<std::string, double, Form>>{
           {"implicit-euler", 1, [](double x) { return 1 / (1 - x); }},
           {"theta", 4.0 / 3, [](double x) { return x <= -4.0 / 3 ? 1.0 / 3 : (4 + x) / (4 - 3 * x); }},
           {"theta:1/4", 4, [](double x) { return x <= 4.0 / 3 ? 3 : (4 + 3 * x) / (4 - x); }},
           {"gauss2", 2, gauss},
           {"gauss6", 2, gauss},
           {"gauss4", 3, [](double x) { return x <= 0 ? 1 : (2 * x + std::sqrt(9 + 3 * x * x)) / (3 - x); }},
           {"radau3", 1.5, radau},
           {"radau-ia3", 1.5, radau},
           {"radau5", 2 - std::sqrt(1.5), radau_of_three_stages},
           {"radau-ia5", 2 - std::sqrt(1.5), radau_of_three_stages},
           {"lobatto-iiic2", 1, [](double x) { return x <= 0 ? 1 / (1 - x + x * x / 2) : 1 / (1 - x); }},
           {"lobatto-iiic4", 1e-9, [](double x) {
              return x <= 1 - std::sqrt(5) ? 6 / (10 - 6 * x + x * x)
                                           : 3 * (2 + x) * (2 + x) / (12 - 3 * x * x + x * x * x);
            }}}) {
    Numbers xs{-100, -10, -0.01, 0.01, 0.04, 6};
    for (int i = -40; i <= 80; ++i) xs.push_back(i / 20.0);
    for (const ErrorGrowth& point : error_growth(method, xs)) {
      EXPECT_TRUE(point.verified) << method << " at " << point.x;
      if (point.x >= pole) {
        EXPECT_EQ(point.phi, HUGE_VAL) << method << " at " << point.x;
      } else {
        EXPECT_NEAR(point.phi, form(point.x), 1e-9) << method << " at " << point.x;
      }
    }
  }
  EXPECT_EQ(error_growth("lobatto-iiia2", {-1})[0].phi, HUGE_VAL);
}

TEST(ErrorGrowth, HasTheReferenceMultipliers) {
  // From an independent search for the maximisers.
  for (const auto& [method, x, d] :
       std::vector<std::tuple<std::string, double, Numbers>>{{"gauss4", -1, {0.5, 0.5}},
                                                             {"gauss4", 0.5, {1.09617919, 0.62015401}},
                                                             {"radau-ia3", 0.5, {0.625, 1.125}},
                                                             {"radau3", -1, {0.32142857, 0.28571429}},
                                                             {"gauss6", 0.5, {0.68532868, 0.74074074, 0.31274731}},
                                                             {"radau5", -0.25, {0.25168843, 0.42662227, 0.11245965}},
                                                             {"lobatto-iiic4", -1, {0.02083333, 0.25, 0.1875}}}) {
    EXPECT_LT(distance(error_growth(method, {x})[0].multipliers, d), 1e-8) << method;
  }
}

TEST(ErrorGrowth, ANarrowPeakIsFoundOrNotVerified) {
  for (const ErrorGrowth& point : error_growth("gauss4", {2.99, 2.9999, 2.999999})) {
    const double exact = (2 * point.x + std::sqrt(9 + 3 * point.x * point.x)) / (3 - point.x);
    EXPECT_TRUE(point.verified ? std::abs(point.phi / exact - 1) < 1e-9 : std::isnan(point.phi)) << point.x;
  }
  EXPECT_EQ(run_skewflow({"analyze", "implicit-euler", "--growth", "-1:2:2", "-o", "-"}).output,
            "x,phi,verified\n-1,0.5,true\n2,inf,true\n");
}

}  // namespace
}  // namespace skewflow::test
