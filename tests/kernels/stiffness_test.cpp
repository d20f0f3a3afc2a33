// The references are those of Hairer and Wanner, "Solving Ordinary Differential Equations II".

#include "tests/hard_models.hpp"

namespace skewflow::test {
namespace {

void expect_quick_and_right(const Result& end, const Words& names, const Numbers& reference) {
  EXPECT_LT(end.report.steps, 10000);
  EXPECT_EQ(end.report.redone, 1);
  for (std::size_t i = 0; i < names.size(); ++i)
    EXPECT_TRUE(within_share(end[names[i]][0], reference[i], 1e-5)) << names[i];
}

TEST(Stiffness, RobertsonsProblemNeedsNoOption) {
  expect_quick_and_right(integrate(robertson(), {}, {.time = 1e11}), {"a", "b"}, {2.08334015e-8, 8.33336077e-14});
  EXPECT_TRUE(within_share(integrate(robertson(), {}, {.time = 40, .tolerance = 1e-3})["b"][0], 9.18553e-6, 1e-3));
}

TEST(Stiffness, TheOregonatorAndHiresNeedNoOption) {
  const Model oregonator = flow({{"x", "1", "77.27*(y + x*(1 - 8.375e-6*x - y))"},
                                 {"y", "2", "(z - (1 + x)*y)/77.27"},
                                 {"z", "3", "0.161*(x - z)"}});
  expect_quick_and_right(integrate(oregonator, {}, {.time = 360}), {"x", "y", "z"},
                         {1.00081487, 1228.17852, 132.055494});
  const Model hires = flow({{"a", "1", "-1.71*a + 0.43*b + 8.32*c + 0.0007"},
                            {"b", "0", "1.71*a - 8.75*b"},
                            {"c", "0", "-10.03*c + 0.43*d + 0.035*e"},
                            {"d", "0", "8.32*b + 1.71*c - 1.12*d"},
                            {"e", "0", "-1.745*e + 0.43*f + 0.43*g"},
                            {"f", "0", "-280*f*h + 0.69*d + 1.71*e - 0.43*f + 0.69*g"},
                            {"g", "0", "280*f*h - 1.81*g"},
                            {"h", "0.0057", "-280*f*h + 1.81*g"}});
  expect_quick_and_right(integrate(hires, {}, {.time = 321.8122}), {"a", "c", "f", "h"},
                         {7.3713126e-4, 5.8887297e-5, 6.2389683e-3, 2.8500016e-3});
}

TEST(Stiffness, VanDerPolKeepsItsPeriodThroughJumpsThatTheTimeCannotResolve) {
  // Dorodnitsyn's expansion.
  const double mu = 1e6;
  const double period = (3 - 2 * std::log(2)) * mu + 7.0143 / std::cbrt(mu);
  const Result rises = section(van_der_pol(), Members{}.set("mu", mu), {.time = 3.2 * period, .where = "x"});
  ASSERT_EQ(rises.rows(), 3);
  EXPECT_TRUE(within_share(rises["t"][2] - rises["t"][1], period, 1e-6));
  EXPECT_LT(rises.report.steps, 3 * 10000);
}

TEST(Stiffness, ASpectrumCostsAboutWhatItsOrbitDoes) {
  // By SciPy's Radau, at a tolerance of 1e-10.
  const double period = 1614.40113;
  const double orbit_steps = integrate(van_der_pol(), {}, {.time = 12 * period}).report.steps;
  // The long steps of radau5 bias the zero by about 800 tolerances, which at the default is the bound below.
  for (const auto& [method, tolerance] : {std::pair{"", 1e-8}, {"radau5", 1e-9}}) {
    // The plain mean over whole periods is exact.
    const Result spectrum = lyapunov(
        van_der_pol(), {},
        {.time = 10 * period, .transient = 2 * period, .tolerance = tolerance, .method = method, .window = "plain"});
    EXPECT_NEAR(spectrum["lambda_1"][0], 0, 1e-5);
    EXPECT_NEAR(spectrum["lambda_2"][0], -1788.263, 2e-3);
    EXPECT_LT(spectrum.report.steps, 2 * orbit_steps);
  }
}

TEST(Stiffness, SeveralFastExponentsAreAllRight) {
  const Model chain = flow({{"x", "1", "-x + y"}, {"y", "1", "-300*y + z"}, {"z", "1", "-2000*z + sin(t)"}});
  EXPECT_LT(distance(cells(lyapunov(chain, {}, {.time = 50}), {"lambda_1", "lambda_2", "lambda_3"}), {-1, -300, -2000}),
            1e-3);
}

TEST(Stiffness, EachMemberIsTreatedByItsOwnHistory) {
  const Numbers values{1, 1e3, 2, 1e4, 3, 3e3, 0.5};
  const Result all = integrate(van_der_pol(), Members{}.sweep("mu", values), {.time = 500});
  EXPECT_EQ(all.report.redone, 3);
  for (std::size_t k = 0; k < values.size(); ++k)
    EXPECT_EQ(integrate(van_der_pol(), Members{}.set("mu", values[k]), {.time = 500})["x"][0], all["x"][k]);
}

TEST(Stiffness, AMemberChangesBackWhenItIsNoLongerStiff) {
  // The solution is sin t for any rate.
  const Model fading = scalar_flow("cos(t) - 1e6*exp(-t)*(x - sin(t))");
  const Result end = integrate(fading, {}, {.time = 1000});
  EXPECT_NEAR(end["x"][0], std::sin(1000), 1e-6);
  EXPECT_EQ(end.report.redone, 1);
  EXPECT_LT(end.report.steps, integrate(fading, {}, {.time = 1000, .method = "rodas5p"}).report.steps / 2);
}

TEST(Stiffness, AnExplicitMethodOfTheUsersGetsAWarning) {
  const Result end = integrate(robertson(), {}, {.time = 100, .method = "dop853"});
  EXPECT_TRUE(mentions(end.report.warnings.at(0), {"stiff", "leave out --method"}));
  EXPECT_TRUE(
      integrate(van_der_pol(), Members{}.set("mu", 1), {.time = 1e4, .method = "dop853"}).report.warnings.empty());
}

TEST(Rodas5p, HasOrderFiveInTheOrbitAndTheTangents) {
  // x = 1/(2 - sin t), and its derivative by the start is 4 x^2.
  const Model model = flow({{"x", "0.5", "x^2*cos(t)"}});
  const double x = 1 / (2 - std::sin(1));
  const auto orbit = [&](double h) {
    return std::abs(integrate(model, {}, {.time = 1, .step = h, .method = "rodas5p"})["x"][0] - x);
  };
  const auto tangent = [&](double h) {
    return std::abs(lyapunov(model, {}, {.time = 1, .transient = 0, .step = h, .method = "rodas5p"})["lambda_1"][0] -
                    2 * std::log(2 * x));
  };
  EXPECT_NEAR(observed_order(orbit, 0.25, 1e-13), 5, 0.4);
  EXPECT_NEAR(observed_order(tangent, 0.25, 1e-13), 5, 0.4);
}

TEST(Rodas5p, KeepsLinearInvariants) {
  const Numbers end =
      cells(integrate(robertson(), {}, {.time = 1e5, .tolerance = 1e-3, .method = "rodas5p"}), {"a", "b", "c"});
  EXPECT_NEAR(end[0] + end[1] + end[2], 1, 1e-13);
}

}  // namespace
}  // namespace skewflow::test
