#include <Eigen/Core>

#include "tests/support.hpp"

namespace skewflow::test {
namespace {

/// At the energy 1/8: a regular orbit, then a chaotic one.
Members two_stars() { return Members{}.table({{"y", {0.1, -0.25}}}); }

TEST(Indicators, TellARegularOrbitFromAChaoticOne) {
  const Options options{.time = 4000, .transient = 0, .step = 0.05};
  const Result result = indicators(Model::builtin("henon-heiles"), two_stars(), options);
  const Result spectra = lyapunov(Model::builtin("henon-heiles"), two_stars(),
                                  {.time = 4000, .transient = 0, .step = 0.05, .save_every = 10});
  // The mean approaches its limit only like log(t) / t.
  EXPECT_NEAR(indicators(Model::builtin("henon-heiles"), two_stars(), {.time = 1e5, .step = 0.05})["megno"][0], 2,
              0.02);
  EXPECT_GT(result["sali"][0], 1e-3);
  EXPECT_LT(result["fli"][0], 10);
  const Numbers lambda = cells(spectra, {"lambda_1", "lambda_2", "lambda_3", "lambda_4"});
  EXPECT_TRUE(within_share(result["megno"][1], lambda[0] * 4000 / 2, 0.3));
  EXPECT_TRUE(within_share(result["fli"][1], lambda[0] * 4000, 0.05));
  double rate = 0;
  for (int k = 2; k <= 3; ++k)
    EXPECT_TRUE(
        within_share(std::log(result[fmt::format("gali_{}", k)][1]), (rate += lambda[k - 1] - lambda[0]) * 4000, 0.05));
}

TEST(Indicators, HaveTheirClosedFormsOnALinearFlow) {
  // The first vector grows like exp(t). The second is (exp(t) - exp(-t), exp(-t)).
  const Model model = Model::parse("[state]\nx = 0\ny = 0\n[equations]\nx = 'x + 2*y'\ny = '-y'");
  for (const double t : {1.0, 40.0}) {
    const Result result = indicators(model, {}, {.time = t, .initial_frame = "identity"});
    const double angle = std::atan2(std::exp(-t), 2 * std::sinh(t));
    EXPECT_TRUE(within_share(result["sali"][0], 2 * std::sin(angle / 2), 1e-6));
    EXPECT_TRUE(within_share(result["gali_2"][0], std::sin(angle), 1e-6));
    EXPECT_LT(distance(cells(result, {"megno", "fli"}), {t / 2, t}), 1e-6);
  }
}

TEST(Indicators, OnlyAChaoticOrbitStopsEarly) {
  const Result result =
      indicators(Model::builtin("henon-heiles"), two_stars(), {.time = 4000, .step = 0.05, .stop_sali = 1e-8});
  EXPECT_EQ(result["t"][0], 4000);
  EXPECT_LT(result["t"][1], 1500);
  EXPECT_NEAR(result["sali"][1], 0.95e-8, 0.05e-8);
  EXPECT_NEAR(indicators(Model::builtin("logistic"))["fli"][0], 1000 * std::numbers::ln2, 10);
}

TEST(Section, PointsLieOnTheSurfaceAndKeepTheEnergy) {
  for (const Options& options : {Options{.where = "x"},
                                 {.tolerance = 1e-12, .method = "dop853", .where = "x"},
                                 {.step = 0.05, .method = "gauss6", .where = "x"}}) {
    const Result result = section(Model::builtin("henon-heiles"), two_stars(), options);
    ASSERT_GT(result.rows(), 250);
    EXPECT_LT(largest(result["x"]), 1e-14);
    for (std::size_t row = 0; row < result.rows(); ++row) {
      const Numbers z = cells(result, {"y", "px", "py"}, row);
      ASSERT_GT(z[1], 0);
      ASSERT_NEAR((z[0] * z[0] + z[1] * z[1] + z[2] * z[2]) / 2 - std::pow(z[0], 3) / 3, 0.125,
                  options.method.empty() ? 1e-7 : 1e-9);
    }
  }
}

TEST(Section, CrossingsComeAtTheKnownTimesInEachDirection) {
  const auto times = [](Options options) {
    options.time = options.time.value_or(10);
    return section(scalar_flow("cos(t)"), {}, options)["t"];
  };
  const double sixth = std::numbers::pi / 6;
  EXPECT_LT(distance(times({.where = "x - 1/2"}), {sixth, 13 * sixth}), 1e-7);
  EXPECT_LT(distance(times({.where = "x = 1/2", .direction = "down"}), {5 * sixth, 17 * sixth}), 1e-7);
  EXPECT_LT(
      distance(times({.time = 6, .transient = 1, .where = "x - 1/2", .direction = "both"}), {5 * sixth, 13 * sixth}),
      1e-7);
  EXPECT_LT(distance(times({.time = -10, .where = "x - 1/2"}), {-11 * sixth}), 1e-7);
  EXPECT_LT(distance(times({.maxima = "x"}), {3 * sixth, 15 * sixth}), 1e-7);
  EXPECT_LT(distance(times({.step = 0.1, .where = "mod(t, 4) - 1", .direction = "both"}), {1, 5, 9}), 1e-12);
  EXPECT_EQ(times({.transient = 1, .period = 3}), (Numbers{6, 9, 12}));
}

TEST(Section, TheCapAndAMissAreReported) {
  const Result result =
      section(scalar_flow("cos(t)"), Members{}.sweep("x", 0, 5, 2), {.where = "x - 1/2", .max_crossings = 3});
  EXPECT_EQ(result.status, (std::vector{Status::ok, Status::ok, Status::ok, Status::no_crossing}));
  EXPECT_TRUE(mentions(result.report.warnings.at(0), {"1 member", "--max-crossings"}));
  EXPECT_TRUE(refuses([] { section(Model::builtin("lorenz"), {}, {.where = "zz"}); }, {"--where", "'zz'"}));
  EXPECT_TRUE(refuses([] { section(Model::builtin("lorenz"), {}, {.where = "z > 27"}); }, {"comparison"}));
  EXPECT_TRUE(refuses([] { section(Model::builtin("lorenz")); }, {"exactly one"}));
}

TEST(RunningExponents, AndFiniteTimeOnesHaveTheirClosedForms) {
  const Result result = lyapunov(scalar_flow("cos(t)*x"), {}, {.time = 5, .transient = 1, .save_every = 2});
  EXPECT_EQ(result["t"], (Numbers{3, 5, 6}));
  const auto mean = [](double from, double to) { return (std::sin(to) - std::sin(from)) / (to - from); };
  EXPECT_LT(distance(result["lambda_1"], {mean(1, 3), mean(1, 5), mean(1, 6)}), 1e-8);
  EXPECT_LT(distance(result["finite_1"], {mean(1, 3), mean(3, 5), mean(5, 6)}), 1e-8);
}

TEST(TargetError, StopsEachMemberWhenItIsPreciseEnough) {
  const Result result =
      lyapunov(Model::builtin("lorenz"), Members{}.table({{"rho", {10, 28}}}), {.target_error = 0.002});
  EXPECT_EQ(result["t"][0], 1100);
  EXPECT_GT(result["t"][1], 3000);
  EXPECT_LT(result["t"][1], 12000);
  EXPECT_NEAR(result["error_1"][1], 0.0019, 0.0001);
  // Sprott, "Chaos and Time-Series Analysis".
  EXPECT_NEAR(result["lambda_1"][1], 0.9056, 0.006);
  // The second exponent cannot be told from zero, and so counts as that.
  EXPECT_EQ(result["kolmogorov_sinai"], (Numbers{0, result["lambda_1"][1]}));
}

double sine_between(const Numbers& a, const Numbers& b) {
  const Eigen::VectorXd x = Eigen::Map<const Eigen::VectorXd>(a.data(), std::ssize(a)).normalized();
  const Eigen::VectorXd y = Eigen::Map<const Eigen::VectorXd>(b.data(), std::ssize(b)).normalized();
  return (x - x.dot(y) * y).norm();
}

TEST(CovariantVectors, OfAConstantMatrixAreItsEigenvectors) {
  const Result result = lyapunov(Model::parse("kind = 'matrix'\ngenerator = [[-9, 2, 1], [0, 1, 3], [0, 0, -2]]"), {},
                                 {.save_every = 500, .vectors = true});
  EXPECT_TRUE(mentions(result.report.warnings.at(0), {"--vectors", "B"}));
  for (std::size_t row = 0; row < 2; ++row) {
    EXPECT_LT(sine_between(cells(result, {"vector_1_1", "vector_1_2", "vector_1_3"}, row), {1, 5, 0}), 1e-12);
    EXPECT_LT(sine_between(cells(result, {"vector_2_1", "vector_2_2", "vector_2_3"}, row), {-1, -7, 7}), 1e-12);
    EXPECT_LT(sine_between(cells(result, {"vector_3_1", "vector_3_2", "vector_3_3"}, row), {1, 0, 0}), 1e-12);
  }
}

TEST(CovariantVectors, AreCarriedIntoThemselvesByTheTangentMap) {
  const Result result =
      lyapunov(Model::builtin("henon"), {}, {.time = 200, .transient = 100, .save_every = 1, .vectors = true});
  ASSERT_EQ(result.rows(), 200);
  for (std::size_t row = 0; row + 1 < result.rows(); ++row) {
    for (const Words& names : {Words{"vector_1_x", "vector_1_y"}, {"vector_2_x", "vector_2_y"}}) {
      const Numbers v = cells(result, names, row);
      ASSERT_LT(sine_between({-2.8 * result["x"][row] * v[0] + v[1], 0.3 * v[0]}, cells(result, names, row + 1)),
                1e-10);
      ASSERT_NEAR(std::hypot(v[0], v[1]), 1, 1e-14);
    }
  }
}

TEST(CovariantVectors, TheNeutralOneOfAFlowPointsAlongIt) {
  const Result result =
      lyapunov(Model::builtin("lorenz"), {}, {.time = 20, .transient = 40, .save_every = 5, .vectors = true});
  for (std::size_t row = 0; row < 4; ++row) {
    const Numbers y = cells(result, {"x", "y", "z"}, row);
    EXPECT_LT(sine_between(cells(result, {"vector_2_x", "vector_2_y", "vector_2_z"}, row),
                           {10 * (y[1] - y[0]), y[0] * (28 - y[2]) - y[1], y[0] * y[1] - 8 * y[2] / 3}),
              1e-4);
  }
}

Numbers first_exponents(const Result& result, int count, std::size_t row = 0) {
  Numbers values;
  for (int k = 1; k <= count; ++k) values.push_back(result[fmt::format("lambda_{}", k)][row]);
  return values;
}

TEST(LargeMember, Lorenz96HasItsPublishedSpectrum) {
  // The thirteenth exponent is 0.03, and scatters by half of that in a run of the default length.
  const Result result = lyapunov(Model::builtin("lorenz96"), {}, {.time = 10'000});
  const Numbers lambda = first_exponents(result, 40);
  EXPECT_GT(lambda[12], 0.015);
  EXPECT_LT(lambda[13], 0.01);
  EXPECT_NEAR(result["kaplan_yorke"][0], 27.1, 0.25);
  EXPECT_NEAR(std::accumulate(lambda.begin(), lambda.end(), 0.0), -40, 1e-4);
}

TEST(LargeMember, BothLayoutsAgreeAndCompanyChangesNoBit) {
  const Model model = Model::builtin("lorenz96");
  for (Options options : {Options{.time = 4, .tolerance = 1e-12},
                          {.time = 4, .step = 0.02, .method = "gauss2"},
                          {.time = 2, .step = 0.02, .precision = "single"}}) {
    const Result team = lyapunov(model, Members{}.set("N", 13).sweep("F", 6, 8, 3), options);
    EXPECT_EQ(first_exponents(lyapunov(model, Members{}.set("N", 13), options), 13), first_exponents(team, 13, 2));
    // Covariant vectors keep a member in one lane.
    options.vectors = true;
    EXPECT_LT(
        distance(first_exponents(lyapunov(model, Members{}.set("N", 13), options), 13), first_exponents(team, 13, 2)),
        options.precision.empty() ? 1e-8 : 1e-3);
  }
}

}  // namespace
}  // namespace skewflow::test
