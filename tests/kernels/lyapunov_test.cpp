// The spectra and dimensions of Lorenz, Rössler and Hénon are those of Sprott, "Chaos and Time-Series Analysis".
#include <algorithm>

#include "tests/support.hpp"

namespace skewflow::test {
namespace {

const Words three_exponents{"lambda_1", "lambda_2", "lambda_3"};

void expect_lorenz_spectrum(const Result& result) {
  ASSERT_EQ(result.status[0], Status::ok);
  const Numbers lambda = cells(result, three_exponents);
  EXPECT_NEAR(lambda[0], 0.906, 0.03);
  EXPECT_NEAR(lambda[1], 0, 0.03);
  EXPECT_NEAR(lambda[2], -14.572, 0.03);
  EXPECT_NEAR(lambda[0] + lambda[1] + lambda[2], -41.0 / 3, 1e-3);
  EXPECT_NEAR(result["kaplan_yorke"][0], 2.0621, 0.003);
}

// The published spectra are from Sprott, "Chaos and Time-Series Analysis".

TEST(Lyapunov, LorenzHasItsPublishedSpectrum) { expect_lorenz_spectrum(lyapunov(Model::builtin("lorenz"))); }

TEST(Lyapunov, LorenzHasItsPublishedSpectrumInSinglePrecision) {
  expect_lorenz_spectrum(lyapunov(Model::builtin("lorenz"), {}, {.precision = "single"}));
}

TEST(Lyapunov, RosslerHasItsPublishedSpectrum) {
  const Result result = lyapunov(Model::builtin("rossler"), {}, {.time = 50000});
  EXPECT_NEAR(result["lambda_1"][0], 0.0714, 0.003);
  EXPECT_NEAR(result["lambda_2"][0], 0, 0.001);
  EXPECT_NEAR(result["lambda_3"][0], -5.3943, 0.005);
  EXPECT_NEAR(result["kaplan_yorke"][0], 2.0132, 0.001);
}

TEST(Lyapunov, HenonHasItsPublishedSpectrum) {
  const Result result = lyapunov(Model::builtin("henon"));
  EXPECT_NEAR(result["lambda_1"][0], 0.41922, 0.005);
  EXPECT_NEAR(result["lambda_1"][0] + result["lambda_2"][0], std::log(0.3), 1e-9);
  EXPECT_NEAR(result["kaplan_yorke"][0], 1.2583, 0.003);
}

TEST(Lyapunov, AMapThatSquashesKeepsItsLastExponentOrSaysSo) {
  const Numbers squashes{0.3, 1e-3, 1e-6, 1e-9, 0};
  const Result result = lyapunov(Model::builtin("henon"), Members{}.sweep("b", squashes));
  for (std::size_t i = 0; i < 4; ++i) {
    EXPECT_NEAR(result["lambda_1"][i] + result["lambda_2"][i], std::log(squashes[i]), 1e-9);
    EXPECT_EQ(result["lambda_2"][i], lyapunov(Model::builtin("henon"), Members{}.set("b", squashes[i]))["lambda_2"][0]);
  }
  EXPECT_EQ(result.status[4], Status::rank_lost);
}

TEST(Lyapunov, ALinearMapHasTheLogarithmsOfItsEigenvalues) {
  // The companion matrix of (x - 4)(x - 1/2)(x - 1/100).
  const Model model = Model::parse(
      "kind = 'map'\n[state]\nx = 0\ny = 0\nz = 0\n[equations]\nx = 'y'\ny = 'z'\nz = '0.02*x - 2.045*y + 4.51*z'");
  EXPECT_LT(distance(cells(lyapunov(model), {"lambda_1", "lambda_2", "lambda_3"}),
                     {std::log(4), std::log(0.5), std::log(0.01)}),
            1e-10);
}

TEST(Lyapunov, ExponentsSumToTheDivergence) {
  const auto total = [](const Result& result, int count) {
    double sum = 0;
    for (int k = 1; k <= count; ++k) sum += result[fmt::format("lambda_{}", k)][0];
    return sum;
  };
  EXPECT_NEAR(total(lyapunov(Model::builtin("duffing")), 2), -0.3, 1e-6);
  EXPECT_NEAR(total(lyapunov(Model::builtin("standard")), 2), 0, 1e-9);
  EXPECT_NEAR(total(lyapunov(Model::builtin("lorenz96"), Members{}.set("N", 8), {.time = 100}), 8), -8, 1e-5);
}

TEST(Lyapunov, LongTangentsKeepTheOrderOfAMethodWhoseStagesFormAChain) {
  const Model ring = Model::builtin("lorenz96");
  const Members members = Members{}.set("N", 21).uniform("x", -4, 8).samples(1, 5);
  const auto exponents = [&](Options options) {
    options.time = 1;
    options.transient = 0;
    options.initial_frame = "identity";
    return cells(lyapunov(ring, members, options), {"lambda_1", "lambda_10", "lambda_21"});
  };
  const Numbers reference = exponents({.tolerance = 1e-13});
  const auto error = [&](double step) { return distance(exponents({.step = step, .method = "rk4"}), reference); };
  EXPECT_NEAR(std::log2(error(1.0 / 256) / error(1.0 / 512)), 4, 0.2);
}

TEST(Lyapunov, ALongIntervalDoesNotCollapseTheFrame) {
  expect_lorenz_spectrum(lyapunov(Model::builtin("lorenz"), {}, {.orthonormalize_every = 10}));
  expect_lorenz_spectrum(lyapunov(Model::builtin("lorenz"), {}, {.step = 0.01, .orthonormalize_every = 10}));
}

TEST(Lyapunov, StepControlWatchesTheTangentsAtAFixedPoint) {
  const Result result =
      lyapunov(Model::builtin("lorenz"), Members{}.set("rho", 0.5).set("x", 0).set("y", 0).set("z", 0));
  const double root = std::sqrt(81 + 40 * 0.5);
  EXPECT_LT(distance(cells(result, three_exponents), {(-11 + root) / 2, -8.0 / 3, (-11 - root) / 2}), 1e-6);
  EXPECT_EQ(result["kaplan_yorke"][0], 0);
}

TEST(Lyapunov, TheGenericFrameLeavesAnInvariantSubspace) {
  const Model model = Model::parse("[state]\nx = 0\ny = 0\nz = 0\n[equations]\nx = '-2*x'\ny = '-y'\nz = '0.5*z'");
  Options options{.time = 100, .transient = 30, .exponents = 1};
  const Result result = lyapunov(model, {}, options);
  EXPECT_NEAR(result["lambda_1"][0], 0.5, 1e-7);
  EXPECT_TRUE(std::isnan(result["kaplan_yorke"][0]));
  options.initial_frame = "identity";
  EXPECT_NEAR(lyapunov(model, {}, options)["lambda_1"][0], -2, 1e-7);
  EXPECT_NEAR(lyapunov(model, {}, {.time = -100, .transient = 30, .exponents = 1})["lambda_1"][0], 2, 1e-7);
}

TEST(Lyapunov, TheLogisticMapGivesLnTwoAndNamesItsSuperstablePoint) {
  const Result result =
      lyapunov(Model::builtin("logistic"), Members{}.table({{"r", {4, 2, 5}}, {"x", {0.3, 0.5, 0.3}}}), {.time = 1e6});
  EXPECT_NEAR(result["lambda_1"][0], std::numbers::ln2, 0.01);
  EXPECT_EQ(result.status, (std::vector{Status::ok, Status::rank_lost, Status::diverged}));
}

/// With ten degrees of freedom, Student's t puts 66% of the members within one error and 93% within two.
TEST(Lyapunov, StandardErrorsCoverTheTruthAsOftenAsTheyClaim) {
  for (const auto& [name, truth] : {std::pair{"lorenz", 0.9056}, {"henon", 0.41922}}) {
    const Result result = lyapunov(Model::builtin(name), Members{}.sweep("x", 0.05, 0.15, 400));
    Numbers covered(2);
    for (std::size_t i = 0; i < result.rows(); ++i) {
      for (int k = 0; k < 2; ++k)
        covered[k] += std::abs(result["lambda_1"][i] - truth) < (k + 1) * result["error_1"][i] ? 1.0 / 400 : 0;
    }
    EXPECT_NEAR(covered[0], 0.66, 0.08) << name;
    EXPECT_NEAR(covered[1], 0.93, 0.05) << name;
  }
}

TEST(Lyapunov, ARunTooShortForBatchesHasNoError) {
  const Result result = lyapunov(Model::builtin("henon"), {}, {.time = 20});
  EXPECT_EQ(result.status[0], Status::ok);
  EXPECT_TRUE(std::isnan(result["error_1"][0]));
}

}  // namespace
}  // namespace skewflow::test
