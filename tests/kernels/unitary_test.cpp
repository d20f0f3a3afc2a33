// Dieci, Russell and Van Vleck's examples. The five-digit values come from an independent implementation.
#include "tests/matrix_models.hpp"

namespace skewflow::test {
namespace {

struct TableRow {
  std::string model;
  double beta;
  std::string method;
  std::string project;
  double error;
  double defect;  ///< 0 for rounding.
};

class PaperTable : public ::testing::TestWithParam<TableRow> {};

TEST_P(PaperTable, IsReproduced) {
  const TableRow& row = GetParam();
  const bool complex = row.model == "chirp";
  const Result result =
      integrate(Model::builtin(row.model), Members{}.set("beta", row.beta),
                {.time = 1000, .step = 0.1, .method = row.method, .save_every = 0.1, .project = row.project});
  Numbers errors;
  for (std::size_t k = 0; k < result.rows(); ++k) {
    const double t = result["t"][k];
    const double phi = complex ? row.beta * t * t / 2 : 1 - std::cos(t);
    for (const auto& [name, exact] :
         {std::pair<std::string, double>{"Y_1_1", std::cos(phi)}, {"Y_1_2", std::sin(phi)}}) {
      errors.push_back(complex ? std::abs(std::complex(result[name + "_re"][k], result[name + "_im"][k]) -
                                          exact * std::polar(1.0, std::sin(t)))
                               : result[name][k] - exact);
    }
  }
  EXPECT_TRUE(within_share(largest(errors), row.error, row.error > 1 ? 0.01 : 1e-4));
  EXPECT_NEAR(largest(result["defect"]), row.defect, 1e-4 * row.defect + (row.project.empty() ? 2e-13 : 2e-15));
}

const std::string gs = "gram-schmidt";
INSTANTIATE_TEST_SUITE_P(Tables1And3And4, PaperTable,
                         ::testing::ValuesIn(std::vector<TableRow>{{"rotation", 1, "gauss2", "", 3.3180e-4, 0},
                                                                   {"rotation", 1, "gauss4", "", 5.9754e-7, 0},
                                                                   {"rotation", 1, "rk2", "", 8.1787e-2, 2.4212e-1},
                                                                   {"rotation", 1, "rk4", "", 4.3159e-5, 1.2213e-4},
                                                                   {"rotation", 1, "rk2", gs, 2.8417e-3, 0},
                                                                   {"rotation", 1, "rk4", gs, 7.9089e-7, 0},
                                                                   {"rotation", 1, "ab2", "", 2.5342e-1, 8.1502e-1},
                                                                   {"rotation", 1, "ab4", "", 1.4293e-2, 4.0398e-2},
                                                                   {"rotation", 1, "ab2", gs, 1.2817e-2, 0},
                                                                   {"rotation", 1, "ab4", gs, 3.0791e-4, 0},
                                                                   {"chirp", 0, "gauss2", "", 1.9607e-4, 0},
                                                                   {"chirp", 0, "gauss4", "", 3.2857e-7, 0},
                                                                   {"chirp", 0, "rk2", "", 8.1007e-2, 2.3840e-1},
                                                                   {"chirp", 0, "rk4", "", 4.3223e-5, 1.2225e-4},
                                                                   {"chirp", 0, "rk2", gs, 1.6045e-3, 0},
                                                                   {"chirp", 0, "rk4", gs, 4.0684e-7, 0},
                                                                   {"chirp", 1, "gauss2", "", 1.9986, 0},
                                                                   {"chirp", 1, "gauss4", "", 1.9991, 0}}));

TEST(Unitary, Table2IsReproduced) {
  Options options{.time = 1000, .tolerance = 1e-6, .method = "rkf45", .absolute_tolerance = 1e-6};
  const Result plain = integrate(Model::builtin("rotation"), {}, options);
  EXPECT_TRUE(within_share(plain["defect"][0], 4.2159e-3, 0.01));
  EXPECT_TRUE(within_share(plain.report.steps, 3850, 0.01));
  options.project = gs;
  EXPECT_LT(integrate(Model::builtin("rotation"), {}, options)["defect"][0], 1e-15);
}

TEST(Unitary, Table5IsReproduced) {
  const auto run = [](double epsilon, const char* method, double step = 0.01) {
    return integrate(Model::builtin("turning-point"), Members{}.set("epsilon", epsilon),
                     {.time = 2, .start = -1, .step = step, .method = method, .save_every = step});
  };
  EXPECT_TRUE(within_share(largest(run(0.01, "rk4")["defect"]), 4.1240e-2, 1e-4));
  EXPECT_TRUE(within_share(largest(run(-0.01, "rk4")["defect"]), 1.4495e-2, 1e-4));
  EXPECT_EQ(run(0.01, "rk2").status.back(), Status::diverged);
  const Result gauss = run(0.01, "gauss4");
  EXPECT_LT(largest(gauss["defect"]), 1e-14);
  EXPECT_LT(distance(cells(gauss, {"Y_1_1", "Y_2_1"}), {0.0101004738, 0.9999489889}), 1e-7);
  EXPECT_EQ(run(0.01, "gauss4", 0.05).status.back(), Status::not_converged);
}

TEST(Unitary, Table6IsReproduced) {
  for (const auto& [tolerance, shortest, longest] :
       {std::tuple{1e-4, 1.081e-2, 3.194e-1}, {1e-6, 6.214e-3, 2.311e-1}, {1e-8, 2.468e-3, 2.391e-1}}) {
    const Result result = integrate(Model::builtin("saddle"), {},
                                    {.time = 10,
                                     .tolerance = tolerance,
                                     .method = "rkf45",
                                     .project = gs,
                                     .statistics = true,
                                     .absolute_tolerance = tolerance});
    EXPECT_TRUE(within_share(result["shortest_step"][0], shortest, 0.01));
    EXPECT_TRUE(within_share(result["longest_step"][0], longest, 0.01));
    EXPECT_NEAR(result["Y_1_2"][0], -1, 1e-6);
  }
}

TEST(Unitary, GaussLosesPhaseAsItsStabilityFunctionSays) {
  for (const auto& [method, error] : {std::pair{"gauss2", 8.082880e-1}, {"gauss4", 1.388062e-4}}) {
    const Result result = integrate(Model::builtin("phase"), {}, {.time = 1000, .step = 0.1, .method = method});
    EXPECT_TRUE(
        within_share(distance(cells(result, {"Y_1_1_re", "Y_1_1_im"}), {std::cos(1000), std::sin(1000)}), error, 1e-6));
  }
}

TEST(Unitary, GaussKeepsATallFrameOrthonormalEvenWhenStoppedEarly) {
  const Model model =
      matrix_model(std::string(four_by_four) + "form = 'orthonormal'\ninitial = [[3, 1], [0, 2], [0, 0], [0, 0]]");
  const MatrixXcd exact = (MatrixXcd(2, 4) << 0.637334761429, 0.487552598030, 0.595776142066, -0.033877050830,
                           0.706016339642, -0.661486461167, -0.220939947811, -0.123134598355)
                              .finished()
                              .transpose();
  const auto error = [&](const Options& options) {
    const Result result = integrate(model, {}, options);
    EXPECT_LT(result["defect"][0], 4e-15);
    return (matrix_in(result, 4, 2) - exact).cwiseAbs().maxCoeff();
  };
  EXPECT_TRUE(within_share(error({.time = 2, .step = 0.1, .method = "gauss2"}), 1.8571e-2, 1e-4));
  EXPECT_TRUE(within_share(error({.time = 2, .step = 0.05, .method = "gauss4"}), 3.1072e-6, 1e-4));
  EXPECT_LT(error({.time = 2, .step = 0.1, .method = "gauss4", .solver_tolerance = 1e-4}), 1e-3);
  EXPECT_LT(error({.time = 2}), 1e-6);
  EXPECT_LT(error({.time = 2, .project = "polar"}), 1e-6);
}

TEST(Unitary, AComplexFrameIsTheQFactorOfTheSolution) {
  const RotatingProblem problem(3, true, false);
  const MatrixXcd y = problem.solution(2);
  const MatrixXcd q = y * MatrixXcd((y.adjoint() * y).llt().matrixU()).inverse();
  for (const char* method : {"gauss4", "rk4"}) {
    EXPECT_TRUE(
        matrix_in(integrate(problem.model("form = 'orthonormal'"), {}, {.time = 2, .step = 0.01, .method = method}), 3,
                  3)
            .isApprox(q, 1e-7))
        << method;
  }
}

TEST(Projection, PolarGivesTheNearestUnitaryMatrix) {
  const RotatingProblem problem(3, true, true);
  for (const double step : {0.1, 5.0}) {
    const Result result =
        integrate(problem.model(), {}, {.time = step, .step = step, .method = "euler", .project = "polar"});
    const Eigen::JacobiSVD<MatrixXcd> svd(MatrixXcd::Identity(3, 3) + step * problem.b,
                                          Eigen::ComputeFullU | Eigen::ComputeFullV);
    EXPECT_TRUE(matrix_in(result, 3, 3).isApprox(svd.matrixU() * svd.matrixV().adjoint(), 1e-14));
  }
}

TEST(Projection, KeepsTheDeterminantAndTheOrder) {
  for (const bool complex : {false, true}) {
    const RotatingProblem problem(3, complex, false);
    Options options{.time = 2, .step = 0.1, .method = "rk2", .project = "determinant"};
    EXPECT_LT(std::abs(matrix_in(integrate(problem.model(), {}, options), 3, 3).determinant() - 1.0), 1e-14);
    EXPECT_NEAR(observed_order([&](double step) { return options.step = step, problem.error(options); }, 0.1), 2, 0.05);
  }
}

TEST(Projection, AMemberOffTheManifoldIsNotProjected) {
  const Result result = integrate(Model::builtin("rotation"), Members{}.sweep("Y_1_1", 1, 2, 2),
                                  {.step = 0.1, .method = "rk4", .project = gs});
  EXPECT_EQ(result.status, (std::vector{Status::ok, Status::invalid_start}));
}

TEST(MatrixSpectrum, EveryStepperAndBothFramesFindTheDichotomy) {
  for (const Options& options : {Options{},
                                 {.method = "cayley4"},
                                 {.step = 0.02, .method = "gauss4"},
                                 {.method = "dop853"},
                                 {.frame = "continuous"},
                                 {.step = 0.02, .method = "gauss4", .frame = "continuous"}}) {
    const Result result = lyapunov(Model::builtin("dichotomy"), Members{}.set("alpha", 0.7), options);
    EXPECT_LT(distance(cells(result, {"lambda_1", "lambda_2"}), {0.7, -0.7}), 1e-5) << options.method << options.frame;
  }
}

TEST(MatrixSpectrum, AConstantComplexGeneratorGivesTheRealPartsOfItsEigenvalues) {
  const Model model = matrix_model("generator = [['-40 + 2i', 1, 3], [0, '0.5 - 1i', '2i'], [0, 0, -1]]");
  EXPECT_LT(distance(cells(lyapunov(model), {"lambda_1", "lambda_2", "lambda_3"}), {0.5, -1, -40}), 1e-9);
  EXPECT_LT(distance(cells(lyapunov(model, {}, {.exponents = 2, .frame = "continuous"}), {"lambda_1", "lambda_2"}),
                     {0.5, -1}),
            1e-6);
}

TEST(MatrixSpectrum, ContinuousAndDiscreteFramesAgreeOnLorenz) {
  const Words exponents{"lambda_1", "lambda_2", "lambda_3"};
  const auto growth = [&](Options options) {
    options.window = "plain";
    return cells(lyapunov(Model::builtin("lorenz"), {}, options), exponents);
  };
  const Numbers discrete = growth({.time = 5, .tolerance = 1e-11});
  for (const Options& options : {Options{.time = 5, .tolerance = 1e-11, .frame = "continuous"},
                                 {.time = 5, .step = 0.002, .method = "gauss4", .frame = "continuous"},
                                 {.time = 5, .step = 0.002, .method = "gauss4"},
                                 {.time = 5, .method = "radau5"}}) {
    EXPECT_LT(distance(growth(options), discrete), 1e-5) << options.method << options.frame;
  }
}

}  // namespace
}  // namespace skewflow::test
