// Constants are the values of closed forms, piece by piece, unless a test names another source.
#include <Eigen/Dense>

#include "tests/hard_models.hpp"

namespace skewflow::test {
namespace {

using std::numbers::pi;
constexpr double minus_infinity = -std::numeric_limits<double>::infinity();

TEST(Switches, ASquareWaveQubitReturnsToItsStart) {
  const Result end = integrate(Model::builtin("pulsed-qubit"), {}, {.time = 1000});
  EXPECT_LT(distance(cells(end, {"Y_1_1_re", "Y_1_1_im", "Y_2_1_re", "Y_2_1_im"}), {1, 0, 0, 0}), 1e-9);
  EXPECT_LT(end["defect"][0], 1e-12);
  EXPECT_LT(end.report.steps, 2100);
}

TEST(Switches, NestedOnesFollowEachOther) {
  const Model triangle = scalar_flow("4*abs(0.5 - mod(t - 0.25, 1)) - 1", 10);
  for (const double time : {100, -100}) EXPECT_NEAR(integrate(triangle, {}, {.time = time})["x"][0], 10, 1e-10);
  EXPECT_NEAR(integrate(triangle, {}, {.time = 100, .precision = "single"})["x"][0], 10, 2e-4);
}

TEST(Switches, NoPulseIsSkippedHoweverNarrowOrLate) {
  EXPECT_TRUE(within_share(integrate(scalar_flow("-x + 100*(t > 1)*(t < 1.01)", 1))["x"][0], 1.6942884e-4, 1e-6));
  // Each multiplies x by e. The widths are powers of two, so that the edges are exact.
  const auto pulsed = [](const std::string& shape) {
    return flow({{"x", "1", "x*" + shape}}, "[parameters]\nat = 1\nw = 1");
  };
  const Members members = Members{}.sweep("at", {1, 5e5}).sweep("w", {0x1p-4, 0x1p-20});
  const Result square = integrate(pulsed("(t > at)*(t < at + w)/w"), members, {.time = 1e6});
  for (const double x : square["x"]) EXPECT_NEAR(x, std::numbers::e, 1e-3);
  for (const char* shape : {"exp(-((t - at)/w)^2)/(w*sqrt(pi))", "0.5/(w*cosh((t - at)/w)^2)"}) {
    const Result ends = integrate(pulsed(shape), members, {.time = 1e6});
    for (const double x : ends["x"]) EXPECT_NEAR(x, std::numbers::e, 1e-3) << shape;
    EXPECT_LT(ends.report.steps, 4 * 1000);
  }
}

TEST(Switches, ALevelThatChangesFasterThanTheOrbitIsFollowed) {
  // The share of the time for which sin > 0.99 is acos(0.99)/pi.
  EXPECT_NEAR(integrate(scalar_flow("sin(200*pi*t) > 0.99"), {}, {.time = 10})["x"][0], 10 * std::acos(0.99) / pi,
              1e-9);
}

TEST(Switches, ABranchMayHaveNoValuePastItsSurface) {
  // It drains at t = 2 - 2 ln 2, and x falls with the slope -1 from there.
  const Model tank = scalar_flow("-1 - if(x > 0, sqrt(x), 0)", 1);
  const double drained = 2 - 2 * std::log(2);
  EXPECT_NEAR(integrate(tank, {}, {.time = 2})["x"][0], drained - 2, 1e-6);
  EXPECT_NEAR(integrate(tank, {}, {.time = 2, .step = 0.01})["x"][0], drained - 2, 1e-4);
  EXPECT_NEAR(lyapunov(tank, {}, {.time = 2, .transient = 0})["lambda_1"][0], std::log(0.5) / 2, 1e-5);
}

TEST(Switches, OneThatHasNoValueIsNotTakenForFalse) {
  EXPECT_NE(integrate(flow({{"x", "1", "-1"}, {"y", "0", "sqrt(x) > 0.5"}})).status[0], Status::ok);
}

class AcrossSwitches : public ::testing::TestWithParam<std::string> {};

TEST_P(AcrossSwitches, AMethodKeepsItsOrder) {
  // From (1, 0), x = cos t until it meets the kink at pi/2. Beyond, the spring is four times as stiff, and from t
  // = 2.01 on a force of 4 moves its centre to 1. It meets the kink again only after t = 2.5.
  const Model model = Model::parse(
      "kind = 'hamiltonian'\nhamiltonian = 'p^2/2 + x^2/2 + 1.5*min(x, 0)^2 - 4*x*(t > 2.01)'\n[coordinates]\nx = "
      "1\n[momenta]\np = 0");
  const double x = -std::sin(4.02 - pi) / 2 - 1;
  const double v = -std::cos(4.02 - pi);
  const Numbers exact{1 + x * std::cos(0.98) + v / 2 * std::sin(0.98), -2 * x * std::sin(0.98) + v * std::cos(0.98)};
  const auto all = methods();
  // At its default order, the error of taylor would be rounding alone.
  const bool is_taylor = GetParam() == "taylor";
  const int order = is_taylor ? 5 : std::ranges::find(all, GetParam(), &MethodInfo::name)->order;
  // Where the kink falls within its step changes the constant, so the order is taken over several halvings.
  const auto error = [&](double h) {
    Options options{.time = 2.5, .step = h, .method = GetParam()};
    if (is_taylor) options.tolerance = 1e-3;
    return distance(cells(integrate(model, {}, options), {"x", "p"}), exact);
  };
  const double coarse = order > 6 ? 0.5 : 0.125;
  EXPECT_GT(std::log2(error(coarse) / error(coarse / 8)) / 3, order - 0.6);
}

INSTANTIATE_TEST_SUITE_P(Families, AcrossSwitches,
                         ::testing::Values("rk4", "dop853", "taylor", "gauss4", "radau5", "rodas5p", "verlet",
                                           "yoshida4"),
                         test_name);

TEST(Switches, GroupMethodsKeepTheirOrderAndTheirGroup) {
  const Model model = Model::parse(
      "kind = 'matrix'\ngenerator = [[0, 'a', 'b'], ['-a', 0, 1], ['-b', -1, 0]]\n[define]\na = 'abs(t - 0.37)'\nb = "
      "'if(t < 0.71, t, -2)'");
  const Words entries{"Y_1_1", "Y_1_2", "Y_2_3", "Y_3_1"};
  const Numbers reference = cells(integrate(model, {}, {.time = 1, .tolerance = 1e-14, .method = "dop853"}), entries);
  for (const char* method : {"magnus4", "cayley4", "rkmk4"}) {
    const auto error = [&](double h) {
      const Result end = integrate(model, {}, {.time = 1, .step = h, .method = method});
      EXPECT_LT(end["defect"][0], 1e-13);
      return distance(cells(end, entries), reference);
    };
    EXPECT_NEAR(std::log2(error(0.125) / error(0.125 / 8)) / 3, 4, 0.4) << method;
  }
}

TEST(Saltation, GivesARelayOscillatorItsNeutralExponent) {
  const Model relay = flow({{"x", "2", "v"}, {"v", "0", "sign(v) - 0.2*v - x"}});
  for (const Options& options : {Options{}, {.step = 0.05}, {.frame = "continuous"}})
    EXPECT_LT(distance(cells(lyapunov(relay, {}, options), {"lambda_1", "lambda_2"}), {0, -0.1}), 1e-3);
  EXPECT_NEAR(averages(relay, {}, {.transient = 300})["x_max"][0], 6.386823, 1e-6);
  EXPECT_NEAR(section(relay, {}, {.time = 20, .transient = 300, .maxima = "x"})["x"][0], 6.386823, 1e-6);

  // The neutral vector lies along the flow.
  const Result last = lyapunov(relay, {}, {.time = 100, .transient = 300, .vectors = true});
  const Numbers row = cells(last, {"x", "v", "vector_1_x", "vector_1_v"});
  EXPECT_NEAR(row[2] * (std::copysign(1, row[1]) - 0.2 * row[1] - row[0]) - row[3] * row[1], 0, 1e-6);
}

TEST(Saltation, AgreesWithDifferencesOfNearbyOrbits) {
  // Two linear fields with random entries meet at a moving plane, and an event shears the state.
  std::string parameters = "[parameters]\n'A[i in 1..2, j in 1..3]' = 0\n'B[i in 1..2, j in 1..3]' = 0\n";
  const auto field = [](int i) {
    return fmt::format(
        "if(x + 0.3*y > 0.2*sin(t), A[{0},1]*x + A[{0},2]*y + A[{0},3], B[{0},1]*x + B[{0},2]*y + B[{0},3])", i);
  };
  const Model model = flow({{"x", "1", "-2*y + " + field(1)}, {"y", "0", "2*x + " + field(2)}},
                           parameters + "[events.shear]\nwhen = 'y < -0.1'\nset = { x = 'x + 0.2*y^2 + 0.01*t' }");
  std::mt19937 random(3);
  for (int trial = 0; trial < 20; ++trial) {
    Members members;
    for (const std::string& name : model.parameters())
      members.set(name, std::uniform_real_distribution<double>(-0.15, 0.15)(random));
    constexpr double d = 1e-5;
    const Result ends = integrate(model, Members(members).table({{"x", {1 + d, 1 - d, 1, 1}}, {"y", {0, 0, d, -d}}}),
                                  {.time = 7, .tolerance = 1e-13});
    ASSERT_GT(ends["shear_count"][0], 0);
    Eigen::Matrix2d flow_map;
    for (std::size_t j = 0; j < 2; ++j)
      flow_map.col(static_cast<int>(j)) << ends["x"][2 * j] - ends["x"][2 * j + 1],
          ends["y"][2 * j] - ends["y"][2 * j + 1];
    flow_map /= 2 * d;
    Numbers expected{std::log(flow_map.col(0).norm()) / 7,
                     std::log(std::abs(flow_map.determinant()) / flow_map.col(0).norm()) / 7};
    std::ranges::sort(expected, std::greater());
    const Result spectrum = lyapunov(model, members, {.time = 7, .transient = 0, .initial_frame = "identity"});
    EXPECT_LT(distance(cells(spectrum, {"lambda_1", "lambda_2"}), expected), 1e-6) << trial;
  }
}

TEST(Saltation, PassesTheSwitchesOfUnitsInStepOneByOne) {
  const Model twins = flow({{"x[i in 1..2]", "2", "v[i]"}, {"v[i in 1..2]", "0", "sign(v[i]) - 0.2*v[i] - x[i]"}});
  EXPECT_LT(distance(cells(lyapunov(twins), {"lambda_1", "lambda_2", "lambda_3", "lambda_4"}), {0, 0, -0.1, -0.1}),
            3e-3);
}

TEST(Switches, ABallOnAStiffFloorIsRegular) {
  const Model as_flow = flow({{"h", "1", "v"}, {"v", "0", "-9.81 + 1e6*max(-h, 0)"}});
  const Model as_hamiltonian = Model::parse(
      "kind = 'hamiltonian'\nhamiltonian = 'p^2/2 + 9.81*h + 5e5*max(-h, 0)^2'\n[coordinates]\nh = 1\n[momenta]\np = "
      "0");
  for (const Model& model : {as_flow, as_hamiltonian}) {
    const Result spectrum = lyapunov(model);
    EXPECT_LT(largest(cells(spectrum, {"lambda_1", "lambda_2"})), 2 * std::log(1000) / 1000);
    EXPECT_LT(spectrum.report.steps, 1e5);
  }
}

TEST(Sliding, DryFrictionBringsAMassToRest) {
  for (const Options& options :
       {Options{.time = 100}, {.time = 100, .step = 0.01}, {.time = 100, .method = "taylor"}}) {
    const Result end = integrate(coulomb_oscillator(), {}, options);
    EXPECT_LT(distance(cells(end, {"x", "v"}), {-0.05, 0}), 1e-7);
    EXPECT_LT(end.report.steps, options.step ? 10020 : 100);
  }
  const Result spectrum = lyapunov(coulomb_oscillator());
  EXPECT_EQ(spectrum.status[0], Status::ok);
  EXPECT_NEAR(spectrum["lambda_1"][0], 0, 1e-9);
  EXPECT_EQ(spectrum["lambda_2"][0], minus_infinity);
}

TEST(Sliding, EndsWhereOneSideLetsGo) {
  const Model model = scalar_flow("2*sin(t) - sign(x)");
  EXPECT_NEAR(integrate(model, {}, {.time = 2})["x"][0], 1.0879432563, 1e-9);
  EXPECT_EQ(integrate(model, {}, {.time = 0.52})["x"][0], 0);
  EXPECT_EQ(lyapunov(model, {}, {.time = 2, .transient = 0})["lambda_1"][0], minus_infinity);
}

TEST(Sliding, FollowsACurvedSurfaceWithItsTangents) {
  // On the unit circle, the angle obeys theta' = -sin(theta).
  const Model model =
      flow({{"x", "0", "-x*s + y*y/r"}, {"y", "2", "-y*s - x*y/r"}}, "[define]\nr = 'hypot(x, y)'\ns = 'sign(r - 1)'");
  const double angle = 2 * std::atan(std::exp(-3));
  EXPECT_LT(distance(cells(integrate(model, {}, {.time = 3}), {"x", "y"}), {std::cos(angle), std::sin(angle)}), 1e-7);
  for (const Options& options : {Options{.time = 100}, {.time = 100, .step = 0.01}}) {
    const Result spectrum = lyapunov(model, {}, options);
    EXPECT_NEAR(spectrum["lambda_1"][0], -1, 1e-6);
    EXPECT_EQ(spectrum["lambda_2"][0], minus_infinity);
  }
}

TEST(Sliding, AStickSlipCycleIsNotChaotic) {
  const Model model = Model::builtin("friction-oscillator");
  const Result spectrum = lyapunov(model, Members{}.sweep("belt", 0.1, 0.3, 9));
  EXPECT_LT(largest(spectrum["lambda_1"]), 3e-3);
  EXPECT_EQ(std::ranges::count(spectrum["lambda_2"], minus_infinity), 9);
  EXPECT_LT(indicators(model)["fli"][0], 5);
}

TEST(Sliding, OnTwoSurfacesAtOnceIsChattering) {
  const Result end = integrate(flow({{"x", "1", "-sign(x)"}, {"y", "2", "-sign(y)"}}));
  EXPECT_EQ(end.status[0], Status::chattering);
  EXPECT_NEAR(end["t"][0], 2, 1e-12);
}

TEST(Switches, AStiffCircuitFollowsItsSquareWave) {
  // The fast variable follows the wave, and the slow one integrates it: 0.3 of each period, less the lag of the last
  // edge.
  const Model model = flow({{"fast", "0", "1e7*((mod(t, 1) < 0.3) - fast)"}, {"slow", "0", "fast"}});
  const Result end = integrate(model, {}, {.time = 10.2});
  EXPECT_NEAR(end["slow"][0], 3.2 - 1e-7, 1e-7);
  EXPECT_LT(end.report.steps, 1e5);
}

TEST(Sections, LoseNeitherOfTwoCrossingsInOneStep) {
  const Model nose = flow({{"x", "0", "y"}, {"y", "4", "y*z - x"}, {"z", "0", "1 - y^2"}});
  // From SciPy's events, at a tolerance of 1e-11.
  EXPECT_LT(distance(section(nose, {}, {.time = 20, .where = "z"})["t"], {4.56318, 12.25132, 15.44777, 19.57365}),
            2e-5);
  const Model oscillator = flow({{"x", "1", "v"}, {"v", "0", "-x"}});
  for (const char* method : {"dop853", "taylor"}) {
    const Result grazes =
        section(oscillator, {}, {.time = 20.5 * pi, .method = method, .where = "x + 0.99999", .direction = "both"});
    ASSERT_EQ(grazes.rows(), 20) << method;
    EXPECT_NEAR(grazes["t"][1] - grazes["t"][0], 2 * std::acos(0.99999), 1e-5);
  }
  EXPECT_EQ(section(scalar_flow("1"), {}, {.time = 1000.5, .where = "sin(2*pi*x)"}).rows(), 1000);
}

}  // namespace
}  // namespace skewflow::test
