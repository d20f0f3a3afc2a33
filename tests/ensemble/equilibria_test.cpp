#include <Eigen/Dense>

#include "kernels/search/eigenvalues.hpp"
#include "tests/support.hpp"

namespace skewflow::test {
namespace {

using std::numbers::pi;

template <int N>
void expect_eigenvalues_like_eigens(const Eigen::Matrix<double, N, N>& a, const Eigen::Matrix<double, N, 1>& units,
                                    double tolerance) {
  const auto found = kernels::eigenvalues_of(
      kernels::Matrix<double, N, N>::from([&](int i, int j) { return units[i] * a(i, j) / units[j]; }));
  const Eigen::VectorXcd expected = Eigen::MatrixXd(a).eigenvalues();
  std::complex<double> trace = 0;
  for (int k = 0; k < N; ++k) {
    const auto nearest = found[kernels::nearest_to({expected[k].real(), expected[k].imag()}, found)];
    EXPECT_LT(std::abs(std::complex(nearest.re, nearest.im) - expected[k]), tolerance) << a;
    trace += std::complex(found[k].re, found[k].im);
  }
  EXPECT_NEAR(trace.real(), a.trace(), tolerance);
  EXPECT_EQ(trace.imag(), 0);
}

TEST(Eigenvalues, OfRandomMatricesInAnyUnitsAreThoseOfEigen) {
  std::mt19937 random(1);
  std::uniform_real_distribution<double> uniform(-1, 1);
  for (int trial = 0; trial < 50; ++trial) {
    expect_eigenvalues_like_eigens<7>(
        Eigen::Matrix<double, 7, 7>::NullaryExpr([&] { return uniform(random); }),
        Eigen::Matrix<double, 7, 1>::NullaryExpr([&] { return std::pow(1e10, uniform(random)); }), 1e-12);
  }
  expect_eigenvalues_like_eigens<2>(Eigen::Matrix2d{{0, 1}, {-1, -0.3}}, {1e-22, 1e10}, 1e-14);
  // Wilkinson's shift alone would cycle on a permutation, and a Jordan block has its eigenvalue only to a root.
  Eigen::Matrix4d cycle{{0, 0, 0, 1}, {1, 0, 0, 0}, {0, 1, 0, 0}, {0, 0, 1, 0}};
  expect_eigenvalues_like_eigens<4>(cycle, Eigen::Vector4d::Ones(), 1e-14);
  cycle(0, 3) = 0;
  expect_eigenvalues_like_eigens<4>(cycle, Eigen::Vector4d::Ones(), 1e-3);
}

TEST(Equilibria, OfLorenzsSystemAcrossItsPitchforkAndHopfPoints) {
  const Result result = equilibria(Model::builtin("lorenz"), Members{}.sweep("rho", {0.5, 1, 24.7, 24.8}));
  EXPECT_EQ(result["equilibrium"], (Numbers{1, 1, 1, 2, 3, 1, 2, 3}));
  // The wings lose their stability at rho = 470/19.
  EXPECT_EQ(result["unstable"], (Numbers{0, 0, 0, 1, 0, 2, 1, 2}));
  const double wing = std::sqrt(8.0 / 3 * 23.8);
  EXPECT_LT(distance(cells(result, {"x", "y", "z"}), {wing, wing, 23.8}), 1e-13);
  EXPECT_EQ(cells(result, {"x", "y", "z"}, 1), (Numbers{0, 0, 0}));
  const double root = std::sqrt(81 + 40 * 24.8);
  EXPECT_LT(distance(cells(result, {"eigenvalue_1_re", "eigenvalue_2_re", "eigenvalue_3_re", "eigenvalue_1_im"}, 6),
                     {(root - 11) / 2, -8.0 / 3, (-root - 11) / 2, 0}),
            1e-13);
  EXPECT_GT(result["eigenvalue_1_im"].back(), 0);
  EXPECT_EQ(result["eigenvalue_2_im"].back(), -result["eigenvalue_1_im"].back());
}

TEST(Equilibria, AreFoundInAnyUnitAlthoughTheStartGivesNoHint) {
  const Numbers units{1e-9, 1, 1e7};
  const Result result = equilibria(scalar_flow("x*(p - x)*(x - 3*p)/p^2"), Members{}.sweep("p", units));
  ASSERT_EQ(result.rows(), 9);
  for (std::size_t row = 0; row < 9; ++row) {
    EXPECT_NEAR(result["x"][row] / units[row / 3], (Numbers{0, 1, 3})[row % 3], 1e-14);
    EXPECT_NEAR(result["eigenvalue_1_re"][row], (Numbers{-3, 2, -6})[row % 3], 1e-13);
  }
}

TEST(Equilibria, AVariableThatStartsAtZeroGetsItsSizeFromTheEquations) {
  const Model lorenz = Model::parse(R"toml(
    state = { x = 1e12, y = 1e16, z = 0 }
    [equations]
    x = "10*(1e-4*y - x)"
    y = "1e4*x*(28 - 1e9*z) - y"
    z = "1e-37*x*y - 8/3*z")toml");
  EXPECT_LT(distance(equilibria(lorenz)["z"], {27e-9, 0, 27e-9}), 1e-21);
}

TEST(Equilibria, GuessesAreNoMembersAndAFoldHasOneRow) {
  const Model fold = scalar_flow("p + x^2");
  const Result guessed = equilibria(fold, Members{}.sweep("x", 0.5, 3, 6).sweep("p", {-4, -1}), {.check = true});
  EXPECT_EQ(guessed["x"], (Numbers{2, 1}));
  EXPECT_EQ(guessed.report.members, 2);
  EXPECT_TRUE(mentions(guessed.report.warnings.at(0), {"--check", "has 1 equilibria", "find 2"}));

  const Result result = equilibria(fold, Members{}.sweep("p", {0, 1e-12}));
  EXPECT_EQ(result.status, (std::vector{Status::ok, Status::not_found}));
  EXPECT_EQ(cells(result, {"x", "unstable"}, 0), (Numbers{0, 0}));
  EXPECT_TRUE(std::isnan(result["x"][1]));
  EXPECT_TRUE(mentions(result.report.warnings.at(0), {"not-found", "residual"}));
}

TEST(Equilibria, AnglesCountOnceAndACentreIsNotUnstable) {
  const Result pendulum = equilibria(Model::builtin("pendulum"));
  EXPECT_LT(distance(pendulum["q"], {0, pi}), 1e-15);
  EXPECT_EQ(pendulum["unstable"], (Numbers{0, 1}));
  // The traces of the standard map's fixed points are 2 + K and 2 - K.
  const Result map = equilibria(Model::builtin("standard"));
  EXPECT_LT(distance(map["theta"], {0, pi}), 1e-15);
  EXPECT_LT(distance(map["eigenvalue_1_re"], {1.75 + std::sqrt(1.75 * 1.75 - 1), 0.25}), 1e-14);
  EXPECT_EQ(map["unstable"], (Numbers{1, 0}));
}

TEST(Equilibria, ALineOfThemHasItsStatusAndATailIsNone) {
  const Result ring = equilibria(flow({{"x", "0.3", "x*(1 - x^2 - y^2)"}, {"y", "0.1", "y*(1 - x^2 - y^2)"}}));
  EXPECT_EQ(ring.status, (std::vector{Status::ok, Status::not_isolated}));
  EXPECT_EQ(cells(ring, {"x", "y", "unstable"}, 0), (Numbers{0, 0, 2}));
  // Beyond x = 19, tanh is 1 to the last bit.
  const Model saturating = flow({{"x", "0.3", "v"}, {"v", "0", "p - tanh(x) - v"}}, "[parameters]\np = 1");
  const Result result = equilibria(saturating, Members{}.sweep("p", {0.5, 1}));
  EXPECT_EQ(result.status, (std::vector{Status::ok, Status::not_found}));
  EXPECT_NEAR(result["x"][0], std::atanh(0.5), 1e-15);
}

TEST(Equilibria, OneOnAKinkHasNoEigenvalues) {
  const Result result = equilibria(scalar_flow("abs(x) - 2*x + p", 1), Members{}.sweep("p", {-3, 0, 1}));
  EXPECT_LT(distance(result["x"], {-1, 0, 1}), 1e-15);
  EXPECT_EQ(result["eigenvalue_1_re"][0], -3);
  EXPECT_TRUE(std::isnan(result["eigenvalue_1_re"][1]) && std::isnan(result["unstable"][1]));
}

TEST(Equilibria, FollowingKeepsToABranchUntilItsFold) {
  const Result result = equilibria(scalar_flow("p + x - x^3", -1), Members{}.sweep("p", {0, 0.38, 0.39}),
                                   {.follow = "p", .both_ways = true});
  Numbers sides;
  std::ranges::transform(result["x"], std::back_inserter(sides), [](double x) { return std::trunc(x * std::sqrt(3)); });
  EXPECT_EQ(sides, (Numbers{-1, -1, 2, 2, 1, 1}));
}

TEST(Equilibria, AForceIsRefusedUnlessItIsZero) {
  const Model duffing = Model::builtin("duffing");
  EXPECT_TRUE(refuses([&] { equilibria(duffing); }, {"depend on t", "orbits"}));
  EXPECT_TRUE(refuses([&] { equilibria(duffing, Members{}.set("gamma", 0), {.time = 5}); }, {"--time"}));
  EXPECT_EQ(equilibria(duffing, Members{}.set("gamma", 0))["x"], (Numbers{-1, 0, 1}));
}

}  // namespace
}  // namespace skewflow::test
