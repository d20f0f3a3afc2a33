// The figures for the chain and the rigid body come from an independent implementation.
#include <Eigen/Dense>
#include <unsupported/Eigen/MatrixFunctions>

#include "tests/krylov_problems.hpp"

namespace skewflow::test {
namespace {

/// The numerator of the Gauss stability function at h J Q, times x. For -h it is the denominator.
Eigen::VectorXd pade_side(const Problem& problem, int stages, double step, Eigen::VectorXd x) {
  Eigen::VectorXd term = x;
  for (int k = 1; k <= stages; ++k)
    x += term = step * (stages - k + 1) / (k * (2 * stages - k + 1)) * (problem.j * (problem.q * term)).eval();
  return x;
}

TEST(Krylov, ResidualsOnTheChainFallAsInThePaper) {
  const Problem problem = chain(5000);
  for (const auto& [stages, loose, tight, tenth] :
       {std::tuple{1, 28, 43, 1.119059e-2}, {2, 20, 30, 1.710374e-3}, {3, 16, 24, 5.922900e-5}}) {
    for (const char* variant : {"v1", "v2", "short"}) {
      const auto residual = [&, s = stages](int k) {
        const Eigen::VectorXd x = problem.state(
            {.time = 0.1, .step = 0.1, .order = std::to_string(2 * s), .variant = variant, .iterations = k});
        return (pade_side(problem, s, -0.1, x) - pade_side(problem, s, 0.1, problem.start)).norm();
      };
      EXPECT_TRUE(within_share(residual(10), tenth, 1e-6)) << variant;
      EXPECT_TRUE(residual(loose) < 1e-6 && residual(loose - 1) > 1e-6) << variant;
      EXPECT_TRUE(residual(tight) < 1e-10 && residual(tight - 1) > 1e-10) << variant;
    }
  }
}

TEST(Krylov, EveryVariantGivesTheReferenceStep) {
  const std::map<std::string, Numbers> reference{{"2", {0.395928726802844, -6.040712731971564}},
                                                 {"4", {0.195004583133770, -5.108940468543753}},
                                                 {"6", {0.179383318596807, -4.868830572508074}},
                                                 {"exp", {0.178719880613719, -4.852292892494520}}};
  for (const KrylovOptions& options :
       every_variant({.time = 0.1, .step = 0.1, .tolerance = 1e-14, .observe = {1, 2}})) {
    const KrylovResult result = krylov(mass_spring_chain(5000), chain(5000).start, options);
    EXPECT_LT(distance(cells(result, {"y_1", "y_2"}), reference.at(options.order)), 1e-13)
        << options.order << options.variant;
    EXPECT_NEAR(result["energy"][0], 62, 1e-13);
  }
}

TEST(Krylov, GaussStepsHaveTheirOrders) {
  const Problem problem = chain(200);
  const Eigen::VectorXd exact = problem.state({.time = 1, .tolerance = 1e-14});
  EXPECT_LT(distance({exact[0], exact[1]}, {-0.005771263462345, 0.113650382056665}), 1e-13);
  for (const auto& [order, coarse, fine] :
       {std::tuple{"2", 6.590e-1, 1.671e-1}, {"4", 8.450e-4, 5.300e-5}, {"6", 4.928e-7, 7.720e-9}}) {
    EXPECT_TRUE(within_share(
        (problem.state({.time = 1, .step = 0.01, .order = order, .tolerance = 1e-12}) - exact).norm(), coarse, 2e-3));
    EXPECT_TRUE(within_share(
        (problem.state({.time = 1, .step = 0.005, .order = order, .tolerance = 1e-12}) - exact).norm(), fine, 2e-3));
    EXPECT_LT(problem.drift(problem.state({.time = 1, .step = 0.001, .order = order})), 1e-14);
  }
}

TEST(Krylov, EnergyIsKeptAtEveryIterationOnStiffChains) {
  const Problem stiff = rough(chain(500, [](int i) { return i == 0 ? 1e6 : 124; }));
  const Problem graded = rough(chain(50, [](int i) { return std::pow(10, 6.0 * i / 49); }));
  for (const Problem* problem : {&stiff, &graded}) {
    for (int k = 1; k <= 120; k += k < 60 ? 1 : 12) {
      for (const KrylovOptions& options : every_variant({.time = 0.1, .step = 0.1, .iterations = k})) {
        ASSERT_LT(problem->drift(problem->state(options)), 1e-13) << options.order << options.variant << " at " << k;
      }
    }
  }
  const auto iterations = [&](bool full) {
    return graded.run(
        {.time = 0.1, .step = 0.1, .order = "2", .reorthogonalize = full, .solver = "lanczos"})["iterations"][0];
  };
  EXPECT_LE(iterations(true), 100);
  EXPECT_GT(iterations(false), 150);
}

TEST(Krylov, RandomSystemsMeetTheToleranceAgainstTheDenseExponential) {
  for (unsigned seed = 1; seed <= 12; ++seed) {
    const Problem problem = random_problem(static_cast<int>(seed * seed + 1), 5, seed);
    const double time = seed % 2 == 0 ? 30 : -2;
    const Eigen::VectorXd exact = (time * Eigen::MatrixXd(problem.j * problem.q)).exp() * problem.start;
    for (const KrylovOptions& options : {KrylovOptions{.time = time, .tolerance = 1e-4},
                                         {.time = time},
                                         {.time = time, .step = 0.7},
                                         {.time = time, .variant = "v1"},
                                         {.time = time, .max_iterations = 12}}) {
      const KrylovResult result = problem.run(options);
      const double error = problem.norm(Eigen::Map<const Eigen::VectorXd>(result.state.data(), exact.size()) - exact) /
                           problem.norm(exact);
      const double claimed = std::accumulate(result["error_estimate"].begin(), result["error_estimate"].end(), 0.0);
      EXPECT_LE(claimed, options.tolerance.value_or(1e-10)) << seed;
      EXPECT_LE(error, claimed + 1e-12) << seed;
      EXPECT_EQ(result["t"].back(), time);
    }
  }
}

TEST(Krylov, ThreadsAndOperatorsAsFunctionsChangeNothing) {
  for (const int band : {7, 3000, 40000}) {
    const Problem problem = random_problem(60001, band, 1);
    const auto as_function = [](const Sparse& matrix) {
      return Operator(matrix.rows(), [&](std::span<const double> x, std::span<double> y) {
        Eigen::Map<Eigen::VectorXd>(y.data(), matrix.rows()) =
            matrix * Eigen::Map<const Eigen::VectorXd>(x.data(), matrix.rows());
      });
    };
    KrylovOptions options{.time = 0.2, .step = 0.2, .order = "6", .threads = 1};
    const Numbers alone = problem.run(options).state;
    options.threads = 3;
    EXPECT_TRUE(problem.run(options).state == alone);
    EXPECT_LT(distance(krylov({as_function(problem.j), as_function(problem.q)}, problem.start, options).state, alone),
              1e-11);
  }
}

TEST(Krylov, TheChebyshevSeriesAgreesWithLanczosWhateverTheThreads) {
  for (const Problem& problem : {rough(chain(40'000)), random_problem(90'001, 300, 2)}) {
    const KrylovResult alone = problem.run({.time = 25, .threads = 1});
    EXPECT_EQ(alone.solver, "chebyshev");
    EXPECT_TRUE(problem.run({.time = 25, .threads = 3}).state == alone.state);
    const Eigen::VectorXd reference = problem.state({.time = 25, .tolerance = 1e-12, .solver = "lanczos"});
    EXPECT_LT(problem.norm(Eigen::Map<const Eigen::VectorXd>(alone.state.data(), reference.size()) - reference),
              1e-10 * problem.norm(reference));
  }
}

const Eigen::Matrix2d quarter_turn{{0, 1}, {-1, 0}};

TEST(Krylov, TimeMayBeNegativeOrVeryLongAndTheStateOfAnySize) {
  const PoissonSystem system{quarter_turn, Eigen::Matrix2d{{4, 0}, {0, 1}}};
  EXPECT_LT(distance(krylov(system, Numbers{1, 0}, {.time = -1}).state, {std::cos(2), 2 * std::sin(2)}), 1e-10);
  EXPECT_NEAR(krylov(system, Numbers{1, 0}, {.time = 1e9}).state[0], std::cos(2e9), 1e-6);
  EXPECT_EQ(krylov(system, Numbers{1, 0}, {.time = 0}).state, (Numbers{1, 0}));
  for (const double size : {1e-200, 1e-5, 1e200}) {
    EXPECT_NEAR(krylov(system, Numbers{size, 0}, {.time = 1, .step = 0.01, .order = "6"}).state[0] / size, std::cos(2),
                1e-10);
  }
}

TEST(Krylov, ALongStepIsRightOrRefused) {
  std::vector<Operator::Entry> entries;
  for (int i = 0; i < 1000; ++i) entries.insert(entries.end(), {{i, i + 1, 1}, {i + 1, i, -1}});
  const PoissonSystem system{{1001, 1001, entries}};
  const Eigen::VectorXd start = Eigen::VectorXd::Unit(1001, 500);
  // The Bessel function J0(400).
  EXPECT_NEAR(krylov(system, start, {.time = 200}).state[500], -0.0388251815, 1e-10);
  EXPECT_NEAR(krylov(system, start, {.time = 200, .step = 200}).state[500], -0.0388251815, 1e-10);
  EXPECT_THROW(krylov(system, start, {.time = 200, .step = 200, .max_iterations = 300}), RunError);
  EXPECT_THROW(krylov(system, start, {.time = 200, .step = 200, .order = "2", .max_iterations = 30}), RunError);
}

TEST(Krylov, AnInvariantSpaceEndsTheIterationAtAnyScale) {
  for (const double scale : {1e-20, 1.0, 1e20}) {
    const PoissonSystem system{{3, 3, {{0, 1, scale}, {1, 0, -scale}}}};
    for (const KrylovOptions& options : every_variant({.time = 1 / scale, .step = 0.001 / scale})) {
      EXPECT_LT(distance(krylov(system, Numbers{1, 0, 0}, options).state, {std::cos(1), -std::sin(1), 0}),
                options.order == "2" ? 1e-7 : 1e-10);
      EXPECT_EQ(krylov(system, Numbers{0, 0, 1}, options).state, (Numbers{0, 0, 1}));
      EXPECT_EQ(krylov(system, Numbers{0, 0, 0}, options).state, (Numbers{0, 0, 0}));
    }
  }
}

TEST(Krylov, BadMatricesAreRefusedWithTheEntry) {
  const auto refused = [](const Operator& j, const Operator& q, const Words& fragments) {
    return refuses([&] { krylov({j, q}, Numbers(j.size(), 1)); }, fragments);
  };
  EXPECT_TRUE(refused(Eigen::Matrix2d{{0, 1}, {1, 0}}, Operator::identity(2), {"skew", "(1, 2)"}));
  EXPECT_TRUE(refused(quarter_turn, Eigen::Matrix2d{{2, 1}, {0, 2}}, {"symmetric", "(1, 2)"}));
  EXPECT_TRUE(refused(quarter_turn, Eigen::Matrix2d{{2, 0}, {0, -1}}, {"positive definite", "(2, 2)"}));
  EXPECT_TRUE(refused(Eigen::Matrix3d::Zero(), Eigen::Matrix3d{{1, -0.6, -0.6}, {-0.6, 1, -0.6}, {-0.6, -0.6, 1}},
                      {"positive definite"}));
  EXPECT_TRUE(refused(quarter_turn, Operator::identity(3), {"3 x 3", "2"}));
  EXPECT_TRUE(refuses([] { krylov({Eigen::Matrix2d{{0, NAN}, {0, 0}}}, Numbers{1, 0}); }, {"(1, 2)", "finite"}));
  EXPECT_TRUE(refuses([] { krylov({quarter_turn}, Numbers{1, NAN}); }, {"entry 2"}));
  Problem indefinite = rough(chain(2000));
  for (int i = 2; i < 4000; i += 2) indefinite.q.coeffRef(i, i) = 150;
  EXPECT_TRUE(refuses([&] { indefinite.run({}); }, {"positive definite"}));
  const PoissonSystem assembled{Eigen::Matrix2d{{1e-17, 0.1 + 0.2}, {-0.3, 0}}, Eigen::Matrix2d{{1, 1e-17}, {0, 1}}};
  EXPECT_NEAR(krylov(assembled, Numbers{1, 0}).state[0], std::cos(0.3), 1e-14);
}

TEST(PoissonMidpoint, TheRigidBodyTakesTheReferenceNumberOfTransforms) {
  const Eigen::Matrix3d q = Eigen::Vector3d(0.5, 1, 1.5).asDiagonal();
  for (const auto& [solver, transforms] : {std::pair{"fixed-point", 20}, {"bfgs", 11}, {"broyden", 8}}) {
    const KrylovResult result =
        poisson_midpoint(rigid_body_structure, q, Numbers{3, 3, 2},
                         {.time = 0.1, .step = 0.1, .solver = solver, .solver_tolerance = 1e-13});
    EXPECT_EQ(result["transforms"][0], transforms);
    EXPECT_LT(distance(result.state, {3.292925557566533, 2.305055865841492, 2.417304020530902}), 1e-12);
  }
}

TEST(PoissonMidpoint, ALargeSystemMeetsTheMidpointEquationAndKeepsItsEnergy) {
  const Problem problem = random_problem(2000, 9, 2);
  const auto structure = [&](const Eigen::VectorXd& y) -> Sparse {
    return y.asDiagonal() * problem.j * y.asDiagonal();
  };
  const auto frozen = [&](std::span<const double> y) {
    return Operator(structure(Eigen::Map<const Eigen::VectorXd>(y.data(), 2000)));
  };
  for (const char* solver : {"bfgs", "broyden"}) {
    for (const double tolerance : {0.0, 0.5}) {
      const KrylovResult result =
          poisson_midpoint(frozen, problem.q, problem.start,
                           {.time = 0.02, .step = 0.02, .solver = solver, .solver_tolerance = tolerance, .history = 3});
      const Eigen::VectorXd end = Eigen::Map<const Eigen::VectorXd>(result.state.data(), 2000);
      const Eigen::VectorXd middle = (problem.start + end) / 2;
      EXPECT_LT((end - problem.start - 0.02 * structure(middle) * (problem.q * middle)).norm(), tolerance + 1e-11);
      EXPECT_LT(problem.drift(end), 1e-14);
    }
  }
}

}  // namespace
}  // namespace skewflow::test
