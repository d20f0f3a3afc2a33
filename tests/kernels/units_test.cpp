#include "tests/support.hpp"

namespace skewflow::test {
namespace {

/// The Lorenz system, with x, y and z multiplied by a, b and c, and the time by s.
Model scaled_lorenz() {
  return flow(
      {{"x", "a", "10*(a/b*y - x)/s"}, {"y", "b", "(b/a*x*(28 - z/c) - y)/s"}, {"z", "c", "(c/(a*b)*x*y - 8/3*z)/s"}},
      "[parameters]\na = 1\nb = 1\nc = 1\ns = 1");
}

struct Units {
  Numbers of_state;
  double of_time = 1;

  Members members() const {
    return Members{}.set("a", of_state[0]).set("b", of_state[1]).set("c", of_state[2]).set("s", of_time);
  }
};

std::vector<Units> random_units() {
  std::mt19937 random(7);
  const auto draw = [&] { return std::pow(10.0, std::uniform_real_distribution<double>(-12, 12)(random)); };
  std::vector<Units> all{{{1e12, 1e-12, 1}, 1e-12}};
  while (all.size() < 12) all.push_back({{draw(), draw(), draw()}, draw()});
  return all;
}

class AnyUnits : public ::testing::TestWithParam<std::string> {};

TEST_P(AnyUnits, GiveTheSameShortOrbitForTheSameWork) {
  const Result plain = integrate(scaled_lorenz(), {}, {.time = 2, .method = GetParam()});
  for (const Units& units : random_units()) {
    const Result scaled =
        integrate(scaled_lorenz(), units.members(), {.time = 2 * units.of_time, .method = GetParam()});
    Numbers state = cells(scaled, {"x", "y", "z"});
    for (int i = 0; i < 3; ++i) state[i] /= units.of_state[i];
    EXPECT_LT(distance(state, cells(plain, {"x", "y", "z"})), 1e-6);
    EXPECT_TRUE(within_share(scaled.report.steps, plain.report.steps, 0.05));
  }
}

INSTANTIATE_TEST_SUITE_P(Methods, AnyUnits, ::testing::Values("dop853", "taylor", "radau5", "rodas5p"), test_name);

TEST(Units, ChangeExponentsOnlyWithinTheirErrors) {
  // Sprott, "Chaos and Time-Series Analysis".
  const Numbers published{0.9056, 0, -14.5723};
  for (const char* frame : {"discrete", "continuous"}) {
    // A continuous frame turns at another speed in the balanced norm than in the Euclidean one.
    const Units usual = frame == std::string("discrete") ? Units{{1, 1, 1}} : Units{{1e3, 1, 1e-3}};
    const double steps = lyapunov(scaled_lorenz(), usual.members(), {.frame = frame}).report.steps;
    for (const Units& units : random_units()) {
      const Result scaled = lyapunov(scaled_lorenz(), units.members(), {.time = 1000 * units.of_time, .frame = frame});
      for (int k = 0; k < 3; ++k) {
        EXPECT_NEAR(scaled[fmt::format("lambda_{}", k + 1)][0] * units.of_time, published[k],
                    5 * scaled[fmt::format("error_{}", k + 1)][0] * units.of_time + 3e-3);
      }
      EXPECT_TRUE(within_share(scaled.report.steps, steps, 0.35));
    }
  }
}

TEST(Units, LeaveTheIdentityFrameVectorsAndIndicatorsEuclidean) {
  // The flow takes (1, 0) to (cosh t, a sinh t), and keeps areas.
  const Model saddle = flow({{"x", "0", "y/a"}, {"y", "0", "a*x"}}, "[parameters]\na = 1");
  for (const double a : {1e-12, 1.0, 1e12}) {
    const Members members = Members{}.set("a", a);
    const double length = std::hypot(std::cosh(2), a * std::sinh(2));
    const Result finite = lyapunov(saddle, members, {.time = 2, .transient = 0, .initial_frame = "identity"});
    EXPECT_LT(distance(cells(finite, {"lambda_1", "lambda_2"}), {std::log(length) / 2, -std::log(length) / 2}), 1e-7)
        << a;

    const Result fast = indicators(saddle, members, {.time = 2, .initial_frame = "identity"});
    EXPECT_NEAR(fast["fli"][0], std::log(length), 1e-7) << a;
    EXPECT_TRUE(within_share(fast["gali_2"][0], 1 / (length * std::hypot(std::sinh(2) / a, std::cosh(2))), 1e-6)) << a;

    const Result covariant = lyapunov(saddle, members, {.time = 10, .transient = 20, .vectors = true});
    for (const int k : {1, 2}) {
      const Numbers vector = cells(covariant, {fmt::format("vector_{}_x", k), fmt::format("vector_{}_y", k)});
      EXPECT_TRUE(within_share(vector[1] / vector[0], k == 1 ? a : -a, 1e-6));
      EXPECT_NEAR(std::hypot(vector[0], vector[1]), 1, 1e-12);
    }
  }
}

TEST(Units, DoNotMatterToAMap) {
  const Model henon = Model::parse(
      "kind = 'map'\n[parameters]\nc = 1\n[state]\nx = 0.1\ny = '0.1*c'\n[equations]\nx = '1 - 1.4*x^2 + y/c'\ny = "
      "'0.3*c*x'");
  const Result spectra = lyapunov(henon, Members{}.sweep("c", {1e-12, 1, 1e12}));
  // Sprott, "Chaos and Time-Series Analysis".
  for (std::size_t row = 0; row < 3; ++row)
    EXPECT_LT(distance(cells(spectra, {"lambda_1", "lambda_2"}, row), {0.41922, -1.62319}), 0.01);
}

TEST(Units, DoNotMatterToSectionsAveragesOrPeriods) {
  const Model oscillator = flow({{"x", "1", "v"}, {"v", "0", "-x"}});
  for (const double size : {1e-12, 1e12}) {
    const Members members = Members{}.set("x", size);
    const Result crossings = section(oscillator, members, {.time = 100, .where = "x"});
    ASSERT_EQ(crossings.rows(), 16);
    EXPECT_NEAR(crossings["t"].back(), 31.5 * std::numbers::pi, 1e-6);
    EXPECT_TRUE(within_share(averages(oscillator, members, {.time = 100 * std::numbers::pi})["x_std"][0],
                             size / std::sqrt(2), 1e-6));
    EXPECT_EQ(
        section(oscillator, members, {.time = 100, .period = 0.4 * std::numbers::pi, .periods = true})["period"][0], 5);
  }
}

TEST(Units, DoNotMatterToAProjection) {
  const Model model = flow({{"u", "2*a", "u*(v - 2)"}, {"v", "2", "v*(1 - u/a)"}},
                           "[parameters]\na = 1\n[invariants]\nI = 'log(u/a) - u/a + 2*log(v) - v'");
  const Result ends = integrate(model, Members{}.sweep("a", {1e-12, 1, 1e12}),
                                {.step = 0.1, .method = "euler", .project = "invariants"});
  for (const std::size_t row : {0, 2}) EXPECT_NEAR(ends["v"][row], ends["v"][1], 1e-10);
  EXPECT_LT(largest(ends["I_drift"]), 1e-14);
}

TEST(Units, LetTheOuterSolarSystemBeProjected) {
  const Result end = integrate(Model::builtin("outer-solar-system"), {},
                               {.time = 200000, .step = 10, .method = "euler", .project = "invariants"});
  EXPECT_EQ(end.status[0], Status::ok);
  EXPECT_LT(end["energy_drift"][0], 1e-20);
}

TEST(Scale, ATinyOscillationKeepsItsDigitsUnlessGivenAFloor) {
  const Model oscillator = flow({{"x", "1e-9", "v"}, {"v", "0", "-x"}});
  const Result exact = integrate(oscillator, {}, {.time = 100});
  EXPECT_TRUE(within_share(exact["x"][0], 1e-9 * std::cos(100), 2e-7));
  EXPECT_LT(integrate(oscillator, {}, {.time = 100, .absolute_tolerance = 1e-12}).report.steps, exact.report.steps / 2);
}

TEST(Scale, APopulationNearExtinctionKeepsItsDigits) {
  // SciPy's, in the logarithms of the variables.
  const Model model = flow({{"x", "100", "x*(0.1 - 0.02*y)"}, {"y", "50", "y*(0.02*x - 0.4)"}});
  EXPECT_TRUE(within_share(integrate(model, {}, {.time = 140})["y"][0], 2.660094e-7, 1e-6));
  EXPECT_LT(distance(cells(integrate(model, {}, {.time = 1000}), {"x", "y"}), {16.658844, 101.01269}), 1e-3);

  const Model epidemic = flow({{"S", "1/13", "0.02*(1 - S) - b*S*I"}, {"I", "0.02/28.1*12/13", "b*S*I - 28.1*I"}},
                              "[define]\nb = '13*28.1*(1 + 0.28*cos(2*pi*t))'");
  EXPECT_LT(distance(section(epidemic, {}, {.time = 2, .transient = 600, .period = 1})["I"], {2.3323e-4, 5.6414e-4}),
            1e-8);
}

TEST(Scale, AVariableThatIsOnlyRoundingNoiseDoesNotStallTheStep) {
  const Model model = flow({{"x", "1", "v"}, {"v", "0", "-x"}, {"noise", "0", "(x + 0.1*v)*3 - 3*x - 0.3*v"}});
  const Result end = integrate(model, {}, {.time = 100});
  EXPECT_LT(end.report.steps, 250);
  EXPECT_LT(std::abs(end["noise"][0]), 1e-13);
}

}  // namespace
}  // namespace skewflow::test
