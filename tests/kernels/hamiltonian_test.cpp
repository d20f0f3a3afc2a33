// The errors and drifts in these tests come from an independent implementation.
#include <Eigen/Dense>

#include "host/methods/method.hpp"
#include "tests/support.hpp"

namespace skewflow::test {
namespace {

constexpr double period = 2 * std::numbers::pi;
const Words phase_space{"q1", "q2", "p1", "p2"};

Members starting_at(const Numbers& state) {
  Members members;
  for (int i = 0; i < 4; ++i) members.set(phase_space[i], state[i]);
  return members;
}

TEST(Kepler, ErrorsAfterOnePeriodAreTheReferenceOnes) {
  for (const auto& [method, error] : {std::pair{"verlet", 4.4386e-1},
                                      {"yoshida4", 6.2415e-3},
                                      {"yoshida6", 1.7004e-5},
                                      {"yoshida8", 6.3780e-7},
                                      {"lobatto4", 8.6870e-5},
                                      {"lobatto4-swapped", 8.7531e-4},
                                      {"symplectic-radau5", 1.6199e-7},
                                      {"gauss6", 1.3603e-7}}) {
    const Result result =
        integrate(Model::builtin("kepler"), {}, {.time = period, .step = period / 200, .method = method});
    EXPECT_TRUE(within_share(distance(cells(result, phase_space), {0.4, 0, 0, 2}), error, 2e-4)) << method;
    EXPECT_LT(result["L_drift"][0], 1e-14) << method;
  }
}

Words symplectic_methods() {
  Words names;
  for (const Method& method : method_table()) {
    // The others need separable equations or a splitting, and splitting_test.cpp has them.
    if (is_symplectic(method) && !method.for_separable && method.family != Family::splitting)
      names.push_back(method.name);
  }
  return names;
}

class SymplecticMethod : public ::testing::TestWithParam<std::string> {};

/// An orbit with its tangent equations written out, as a system of twice the size. A Runge-Kutta step of that system
/// is the derivative of the step, and H' = dH . (dq, dp) generates it with the roles of p and dp swapped.
Model with_variations(bool separable) {
  return Model::parse(fmt::format(R"toml(kind = "hamiltonian"
hamiltonian = "p1*(1 + c*q2^2)*u1 + p2*u2 + (q1 + 2*q1*q2)*d1 + (q2 + q1^2 + c*q2*p1^2)*d2"
[define]
c = {}
[coordinates]
q1 = 0.3
q2 = 0.4
d1 = 0
d2 = 0
[momenta]
u1 = 0
u2 = 0
p1 = 0.5
p2 = -0.2)toml",
                                  separable ? 0 : 1));
}

TEST_P(SymplecticMethod, HasItsOrderAndASymplecticJacobian) {
  for (const bool separable : {true, false}) {
    const Model model = with_variations(separable);
    const Words tangent{"d1", "d2", "u1", "u2"};
    const Members units =
        Members{}.table({{"d1", {1, 0, 0, 0}}, {"d2", {0, 1, 0, 0}}, {"u1", {0, 0, 1, 0}}, {"u2", {0, 0, 0, 1}}});
    const Result result = integrate(model, units, {.time = 0.3, .step = 0.3, .method = GetParam()});
    const Eigen::Matrix4d m =
        Eigen::Matrix4d::NullaryExpr([&](Eigen::Index i, Eigen::Index j) { return result[tangent[i]][j]; });
    const Eigen::Matrix4d j = (Eigen::Matrix4d() << 0, 0, 1, 0, 0, 0, 0, 1, -1, 0, 0, 0, 0, -1, 0, 0).finished();
    EXPECT_LT((m.transpose() * j * m - j).norm(), 1e-12);

    const Numbers exact = cells(integrate(model, {}, {.time = 2, .step = 0.01, .method = "dop853"}), phase_space);
    const auto error = [&](double step) {
      return distance(cells(integrate(model, {}, {.time = 2, .step = step, .method = GetParam()}), phase_space), exact);
    };
    EXPECT_NEAR(observed_order(error, 0.25, 1e-13), find_method(GetParam()).order, 0.25);

    const Result back =
        integrate(model, starting_at(cells(result, phase_space)), {.time = -0.3, .step = 0.3, .method = GetParam()});
    EXPECT_EQ(distance(cells(back, phase_space), {0.3, 0.4, 0.5, -0.2}) < 1e-14, is_symmetric(find_method(GetParam())));
  }
}

INSTANTIATE_TEST_SUITE_P(, SymplecticMethod, ::testing::ValuesIn(symplectic_methods()), test_name);

TEST(Symplectic, EulerMovesTheMomentaFirst) {
  const Members start = Members{}.set("q", std::numbers::pi / 2);
  EXPECT_NEAR(
      integrate(Model::builtin("pendulum"), start, {.time = 1, .step = 1, .method = "symplectic-euler"})["q"][0],
      std::numbers::pi / 2 - 1, 1e-15);
}

TEST(Symplectic, ATimeDependentHamiltonianKeepsTheOrder) {
  // q'' = cos t - q from rest has the solution t sin(t) / 2.
  const Model model = Model::parse(
      "kind = 'hamiltonian'\nhamiltonian = '(p^2 + q^2)/2 - q*cos(t)'\n[coordinates]\nq = 0\n[momenta]\np = 0");
  const auto error = [&](double step) {
    return std::abs(integrate(model, {}, {.time = 2, .step = step, .method = "yoshida6"})["q"][0] - std::sin(2));
  };
  EXPECT_NEAR(observed_order(error, 0.25, 1e-13), 6, 0.1);
}

TEST(Symplectic, TheSpectrumComesInPairs) {
  for (const auto& [name, method] :
       {std::pair{"henon-heiles", "verlet"}, {"double-pendulum", "verlet"}, {"double-pendulum", "gauss4"}}) {
    const Result result = lyapunov(Model::builtin(name), {}, {.time = 2000, .step = 0.05, .method = method});
    const Numbers lambda = cells(result, {"lambda_1", "lambda_2", "lambda_3", "lambda_4"});
    EXPECT_GT(lambda[0], 0.01) << name;
    EXPECT_NEAR(lambda[0], -lambda[3], 3e-3) << name;
    EXPECT_NEAR(lambda[0] + lambda[1] + lambda[2] + lambda[3], 0, 1e-11) << name;
  }
}

TEST(Symplectic, ExponentsAtASaddleAreThoseOfTheMethodsOwnMatrix) {
  // At the top of the pendulum a Verlet step has the trace 2 + h^2.
  const Result result = lyapunov(Model::builtin("pendulum"), Members{}.set("q", std::numbers::pi),
                                 {.time = 5, .transient = 15, .step = 0.5, .method = "verlet"});
  EXPECT_NEAR(result["lambda_1"][0], std::acosh(1.125) / 0.5, 1e-9);
}

TEST(Symplectic, RoundingDoesNotAddUpOverAMillionSteps) {
  const Model free =
      Model::parse("kind = 'hamiltonian'\nhamiltonian = 'p^2/2'\n[coordinates]\nq = 1\n[momenta]\np = 0.1");
  for (const char* method : {"verlet", "gauss2"})
    EXPECT_NEAR(integrate(free, {}, {.time = 1000, .step = 1e-3, .method = method})["q"][0], 101, 1e-13);
}

TEST(Symplectic, TheDefaultIsOneFixedStepThatSuitsEachOrbit) {
  const Result result =
      integrate(Model::builtin("kepler"), Members{}.sweep("e", -0.8, 0, 2), {.time = 100 * period, .statistics = true});
  EXPECT_EQ(result.report.method, "rkn8");
  EXPECT_LT(largest(result["energy_drift"]), 1e-6);
  EXPECT_GT(result["steps"][0], 5 * result["steps"][1]);
  EXPECT_LT(integrate(Model::builtin("double-pendulum"))["energy_drift"][0], 1e-7);
  EXPECT_LT(integrate(Model::builtin("fput"), Members{}.set("N", 8))["energy_drift"][0], 1e-7);
}

TEST(Symplectic, MembersOffTheEnergySurfaceGetAStatus) {
  const Result result = integrate(Model::builtin("henon-heiles"), Members{}.sweep("py", 0.1, 0.9, 2), {.time = 0});
  EXPECT_NEAR(result["px"][0], std::sqrt(0.25 - 0.0625 - 2 * 0.015625 / 3 - 0.01), 1e-15);
  EXPECT_EQ(result.status, (std::vector{Status::ok, Status::invalid_start}));
}

TEST(Composition, WeightsFromAFileRaiseTheOrderOfAnySymmetricMethod) {
  const TemporaryFolder folder;
  const std::string weights = "weights = ['1/(2 - cbrt(2))', '-cbrt(2)/(2 - cbrt(2))', '1/(2 - cbrt(2))']\n";
  const Result result = integrate(Model::builtin("kepler"), {},
                                  {.time = period, .step = period / 200, .method = folder.add("a.toml", weights)});
  EXPECT_TRUE(within_share(distance(cells(result, phase_space), {0.4, 0, 0, 2}), 6.2415e-3, 1e-4));
  const std::string midpoint = folder.add("b.toml", weights + "base = 'gauss2'");
  const auto error = [&](double step) {
    return std::abs(integrate(scalar_flow("cos(t)*x", 1), {}, {.time = 2, .step = step, .method = midpoint})["x"][0] -
                    std::exp(std::sin(2)));
  };
  EXPECT_NEAR(observed_order(error, 0.25, 1e-12), 4, 0.1);
}

TEST(ManyBodies, TheOuterSolarSystemHasTheReferenceFigures) {
  constexpr double energy = 3.21545318320816e-8;
  const Result verlet =
      integrate(Model::builtin("outer-solar-system"), {}, {.time = 200000, .step = 10, .method = "verlet"});
  EXPECT_TRUE(within_share(verlet["energy_drift"][0] / energy, 8.4239e-6, 1e-4));
  EXPECT_LT(distance(cells(verlet, {"q_2_1", "q_2_2", "q_2_3"}), {2.51810973, -5.10411271, -2.25301338}), 2e-8);
  const Result euler =
      integrate(Model::builtin("outer-solar-system"), {}, {.time = 200000, .step = 10, .method = "symplectic-euler"});
  EXPECT_TRUE(within_share(euler["energy_drift"][0] / energy, 1.1417e-3, 1e-4));
}

TEST(ManyBodies, TheArgonCrystalHasTheReferenceFigures) {
  for (const auto& [step, drift] :
       {std::pair{1e-5, 6.15857e-2}, {2e-5, 2.46197e-1}, {4e-5, 9.42399e-1}, {8e-5, 3.19898}}) {
    const Result result = integrate(Model::builtin("argon"), {}, {.time = 0.002, .step = step, .method = "verlet"});
    EXPECT_TRUE(within_share(result["energy_drift"][0] / 1.380658e-23, drift, 1e-5));
  }
}

TEST(Poisson, EachSolverTakesTheReferenceNumberOfTransforms) {
  for (const auto& [solver, transforms] : {std::pair{"fixed-point", 20}, {"bfgs", 11}, {"broyden", 8}}) {
    Options options{.time = 0.1, .step = 0.1, .method = "cayley2", .solver = solver, .solver_tolerance = 1e-13};
    const Result result = integrate(Model::builtin("rigid-body"), {}, options);
    EXPECT_EQ(result.report.iterations, transforms);
    EXPECT_LT(distance(cells(result, {"y1", "y2", "y3"}), {3.292925557566533, 2.305055865841492, 2.417304020530902}),
              1e-12);
    for (const double tolerance : {1.0, 1e-1, 1e-2, 1e-4, 1e-8}) {
      options.solver_tolerance = tolerance;
      EXPECT_LT(integrate(Model::builtin("rigid-body"), {}, options)["energy_drift"][0], 1e-14);
    }
    const Result run =
        integrate(Model::builtin("rigid-body"), {}, {.time = 1, .step = 0.01, .method = "cayley2", .solver = solver});
    EXPECT_TRUE(within_share(
        distance(cells(run, {"y1", "y2", "y3"}), {2.283142384241, -4.071181856239, 0.461236540960}), 2.3980e-4, 1e-4));
    EXPECT_LT(run["casimir_drift"][0], 1e-13);
  }
}

TEST(Poisson, CayleyTangentsAreThoseOfTheMidpointRule) {
  const auto spectrum = [](const char* method) {
    return cells(lyapunov(Model::builtin("rigid-body"), {}, {.time = 3, .step = 0.1, .method = method}),
                 {"lambda_1", "lambda_2", "lambda_3"});
  };
  EXPECT_LT(distance(spectrum("cayley2"), spectrum("gauss2")), 1e-12);
}

TEST(Projection, KeepsTheInvariantsWithAnyMethod) {
  for (const char* method : {"euler", "verlet"}) {
    const Result result = integrate(Model::builtin("perturbed-kepler"), {},
                                    {.time = 200, .step = 0.03, .method = method, .project = "invariants"});
    EXPECT_EQ(result.status[0], Status::ok);
    EXPECT_LT(largest(cells(result, {"energy_drift", "L_drift"})), 1e-14) << method;
  }
  EXPECT_LT(integrate(Model::builtin("lotka-volterra"), {}, {.tolerance = 1e-4, .project = "invariants"})["I_drift"][0],
            1e-14);
  const Model leaky = Model::parse("[state]\nx = 1\n[equations]\nx = '-x'\n[invariants]\nI = 'x^2'");
  EXPECT_TRUE(refuses([&] { integrate(leaky, {}, {.project = "invariants"}); }, {"do not keep 'I'"}));
}

}  // namespace
}  // namespace skewflow::test
