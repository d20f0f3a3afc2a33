// The errors come from an independent implementation of each method. y(100) comes from Airy functions, and the rigid
// body's end from an adaptive method of order 8.
#include "host/methods/method.hpp"
#include "tests/matrix_models.hpp"

namespace skewflow::test {
namespace {

const Words unitary_methods{"gauss2",  "gauss4",  "gauss6",  "magnus2", "magnus4",    "magnus6",
                            "cayley2", "cayley4", "cayley6", "rkmk4",   "gauss-rkmk4"};

class UnitaryMethod : public ::testing::TestWithParam<std::string> {};

TEST_P(UnitaryMethod, HasItsOrderAndKeepsTheGroupInEachAlgebra) {
  for (const RotatingProblem& problem :
       {RotatingProblem(3, false, true), {2, true, true}, {4, false, true}, {3, true, true, false}}) {
    const auto error = [&](double step) { return problem.error({.time = 2, .step = step, .method = GetParam()}); };
    EXPECT_NEAR(observed_order(error, 0.25, 1e-12), find_method(GetParam()).order, 0.1) << problem.b;
    for (const double step : {0.1, 1.3}) {
      EXPECT_LT(largest(integrate(
                    problem.model(), {},
                    {.time = 1e4 * step, .step = step, .method = GetParam(), .save_every = 100 * step})["defect"]),
                1e-12)
          << problem.b;
    }
  }
}

INSTANTIATE_TEST_SUITE_P(, UnitaryMethod, ::testing::ValuesIn(unitary_methods), test_name);

class LargerGroup : public ::testing::TestWithParam<std::string> {};

TEST_P(LargerGroup, IsKeptOverTenThousandSteps) {
  for (const RotatingProblem& problem : {RotatingProblem(5, false, true), {8, true, true, false}}) {
    const Options options{.time = 1000, .step = 0.1, .method = GetParam(), .save_every = 10};
    EXPECT_LT(largest(integrate(problem.model(), {}, options)["defect"]), 1e-12);
    EXPECT_LT(problem.error({.time = 1, .step = 0.01, .method = GetParam()}), 1e-7);
  }
  EXPECT_LT(integrate(RotatingProblem(7, false, true).model("", true), {},
                      {.time = 1000, .step = 0.1, .method = GetParam()})["defect"][0],
            2e-11);
}

INSTANTIATE_TEST_SUITE_P(, LargerGroup, ::testing::Values("gauss4", "magnus4", "cayley6"), test_name);

class GeneralLinearGroup : public ::testing::TestWithParam<std::string> {};

TEST_P(GeneralLinearGroup, OrderHoldsAndTheStepAdapts) {
  const RotatingProblem problem(4, false, false, false);
  const auto error = [&](double step) { return problem.error({.time = 2, .step = step, .method = GetParam()}); };
  EXPECT_NEAR(observed_order(error, 0.25, 1e-12), find_method(GetParam()).order, 0.1);
  for (const double tolerance : {1e-6, 1e-10})
    EXPECT_LT(problem.error({.time = 2, .tolerance = tolerance, .method = GetParam()}), 300 * tolerance);
}

INSTANTIATE_TEST_SUITE_P(, GeneralLinearGroup, ::testing::Values("gauss4", "magnus6", "cayley4", "rkmk4"), test_name);

// The errors in these tests come from an independent implementation.

TEST(LieGroup, ErrorsOnARotatingAxisAreTheReferenceOnes) {
  RotatingProblem problem(3, false, true);
  problem.b << 0, -1, 0, 1, 0, -1, 0, 1, 0;
  for (const auto& [method, steps, error] :
       std::vector<std::tuple<std::string, int, double>>{{"magnus2", 40, 1.3098e-2},
                                                         {"magnus4", 40, 2.7729e-5},
                                                         {"magnus6", 80, 7.174e-10},
                                                         {"cayley4", 80, 5.9265e-6},
                                                         {"cayley6", 40, 5.2888e-8},
                                                         {"gauss2", 50, 8.3411e-3},
                                                         {"gauss4", 100, 6.9943e-7}}) {
    EXPECT_TRUE(within_share(problem.error({.time = 5, .step = 5.0 / steps, .method = method}), error, 1e-3)) << method;
  }
  EXPECT_TRUE(within_share(problem.error({.time = 5, .step = 0.1, .method = "rk4", .project = "gram-schmidt"}),
                           2.4744e-5, 1e-3));
}

TEST(LieGroup, ErrorsOnTheAiryEquationAreTheReferenceOnes) {
  for (const auto& [method, error] :
       {std::pair{"magnus4", 1.8487e-8}, {"magnus6", 3.27e-10}, {"cayley4", 1.2975e-2}, {"cayley6", 3.0995e-4}}) {
    const Result result = integrate(Model::builtin("airy"), {}, {.time = 100, .step = 0.05, .method = method});
    EXPECT_TRUE(within_share(std::abs(result["Y_1_1"][0] - 0.268665992358806), error, 3e-3)) << method;
  }
}

TEST(LieGroup, ErrorsOnTheRigidBodyAreTheReferenceOnes) {
  for (const auto& [method, error] : {std::pair{"rkmk4", 9.6004e-7}, {"gauss-rkmk4", 9.3062e-7}}) {
    const Result result = integrate(spinning_top(), {}, {.time = 10, .step = 0.1, .method = method});
    EXPECT_TRUE(within_share(
        distance(cells(result, {"Y_1_1", "Y_2_1", "Y_3_1"}), {0.407066136588, 0.283007426813, 0.868449167662}), error,
        1e-3));
    EXPECT_LT(result["defect"][0], 1e-14);
  }
}

TEST(LieGroup, TheQubitFlipsWithOrderFour) {
  for (const char* method : {"magnus4", "gauss4", "cayley4"}) {
    const auto error = [&](int steps) {
      const Result result =
          integrate(Model::builtin("qubit"), {},
                    {.time = 2 * std::numbers::pi, .step = 2 * std::numbers::pi / steps, .method = method});
      return distance(cells(result, {"Y_1_1_re", "Y_1_1_im", "Y_2_1_re", "Y_2_1_im"}), {0, 0, 0, 1});
    };
    EXPECT_NEAR(error(64) / error(128), 16, 0.2) << method;
  }
}

TEST(LieGroup, OneLongStepIsTheExponentialOrTheCayleyTransform) {
  for (const RotatingProblem& problem : {RotatingProblem(4, false, true), {4, true, false}}) {
    const MatrixXcd w = 30 * problem.b;
    const MatrixXcd one = MatrixXcd::Identity(4, 4);
    const auto step = [&](const char* method) {
      return matrix_in(integrate(problem.model("", true), {}, {.time = 30, .step = 30, .method = method}), 4, 4);
    };
    EXPECT_TRUE(step("magnus2").isApprox(w.exp(), 1e-12));
    EXPECT_TRUE(step("cayley2").isApprox((one - w / 2).inverse() * (one + w / 2), 1e-12));
  }
  EXPECT_TRUE(within_share(integrate(matrix_model("generator = [[-50]]"), {}, {.time = 1, .step = 1})["Y_1_1"][0],
                           std::exp(-50), 1e-12));
  // Without pivoting, this one divides by zero.
  EXPECT_NEAR(integrate(matrix_model("generator = [[2, 2], [2, 0]]"), {},
                        {.time = 1, .step = 1, .method = "cayley2"})["Y_1_1"][0],
              -3, 1e-14);
}

TEST(Isospectral, TodaKeepsItsEigenvaluesAndSortsThem) {
  const Model toda = Model::builtin("toda");
  const auto state = [&](const Options& options) { return matrix_in(integrate(toda, {}, options), 4, 4); };
  const Eigen::VectorXd before = state({.time = 0, .step = 0.1}).selfadjointView<Eigen::Lower>().eigenvalues();
  const MatrixXcd reference = state({.time = 1, .tolerance = 1e-13, .method = "dop853"});
  for (const char* method : {"gauss4", "rkmk4", "gauss-rkmk4"}) {
    const MatrixXcd after = state({.time = 1000, .step = 0.1, .method = method});
    EXPECT_LT((after.diagonal().real().reverse() - before).norm(), 1e-12) << method;
    const auto error = [&](double step) {
      return (state({.time = 1, .step = step, .method = method}) - reference).norm();
    };
    EXPECT_NEAR(observed_order(error, 0.25, 1e-10), 4, 0.1) << method;
  }
}

TEST(Isospectral, AGeneratorThatIsNotSkewActsBySimilarity) {
  const RotatingProblem problem(2, false, false);
  const MatrixXcd start = (MatrixXcd(2, 2) << 1, 2, 3, 4).finished();
  for (const char* method : {"magnus4", "gauss4"}) {
    const Result result = integrate(problem.model("form = 'isospectral'\ninitial = [[1, 2], [3, 4]]"), {},
                                    {.time = 1, .step = 0.005, .method = method});
    EXPECT_TRUE(matrix_in(result, 2, 2).isApprox(problem.solution(1) * start * problem.solution(1).inverse(), 1e-9))
        << method;
  }
}

}  // namespace
}  // namespace skewflow::test
