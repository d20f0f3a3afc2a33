#include "tests/support.hpp"

namespace skewflow::test {
namespace {

Model double_pendulum() {
  return Model::parse(R"toml(kind = "hamiltonian"
hamiltonian = "(p1^2 + 2*p2^2 - 2*p1*p2*cos(theta1 - theta2))/(2*(1 + sin(theta1 - theta2)^2)) - 2*cos(theta1) - cos(theta2)"
[coordinates]
theta1 = 2
theta2 = 1
[momenta]
p1 = 0
p2 = 0)toml");
}

TEST(Gauss16, HasOrderSixteenOnADrivenRotation) {
  // In the frame that turns at the rate 1, the generator is constant: the axis (1, 0, 2).
  const Model spin =
      flow({{"x", "0", "-3*y + sin(t)*z"}, {"y", "0", "3*x - cos(t)*z"}, {"z", "1", "cos(t)*y - sin(t)*x"}});
  const double time = 12;
  const double exact = (4 + std::cos(std::sqrt(5.0) * time)) / 5;
  const auto error = [&](double step) {
    return std::abs(integrate(spin, {}, {.time = time, .step = step, .method = "gauss16"})["z"][0] - exact);
  };
  EXPECT_NEAR(std::log(error(1.5) / error(1)) / std::log(1.5), 16, 1);
}

TEST(Gauss16, TakesTheStepsThatNewtonsMethodTakesWithMembersInItsLanes) {
  Options options{.time = 2, .transient = 0, .step = 0.25, .method = "gauss16", .initial_frame = "identity"};
  const Words exponents{"lambda_1", "lambda_2", "lambda_3", "lambda_4"};
  const Numbers by_stages = cells(lyapunov(double_pendulum(), {}, options), exponents);
  options.solver = "newton";
  EXPECT_LT(distance(by_stages, cells(lyapunov(double_pendulum(), {}, options), exponents)), 1e-10);
  EXPECT_NEAR(std::reduce(by_stages.begin(), by_stages.end()), 0, 1e-10);
}

TEST(Gauss16, KeepsQuadraticInvariantsToRoundingAtLongSteps) {
  const Model body = flow({{"x", "0.6", "y*z"}, {"y", "0", "-2*x*z"}, {"z", "0.8", "x*y"}});
  const Numbers end = cells(integrate(body, {}, {.time = 1e5, .step = 2, .method = "gauss16"}), {"x", "y", "z"});
  EXPECT_NEAR(std::hypot(end[0], end[1], end[2]), 1, 2e-12);
}

TEST(Gauss16, IsTheDefaultAndItsEnergyDoesNotDrift) {
  // The angles wind up, so that their rounding stirs the iteration.
  const Result result = integrate(double_pendulum(), {}, {.time = 1e5});
  EXPECT_EQ(result.report.method, "gauss16");
  EXPECT_EQ(result.report.redone, 0);
  EXPECT_LT(result["energy_drift"][0], 1e-7);
}

TEST(Gauss16, GivesAMemberTheSameBitsAloneAndInAnEnsemble) {
  const Result many = lyapunov(double_pendulum(), Members{}.sweep("theta1", 1, 2, 11), {.time = 100});
  EXPECT_EQ(many["lambda_1"][10], lyapunov(double_pendulum(), {}, {.time = 100})["lambda_1"][0]);
}

TEST(Gauss16, AStepThatIsTooLongForItsIterationIsAStatus) {
  const Result result =
      integrate(scalar_flow("-p*x", 1), Members{}.sweep("p", {1, 100}), {.time = 1, .step = 1, .method = "gauss16"});
  EXPECT_EQ(result.status, (std::vector{Status::ok, Status::not_converged}));
  EXPECT_NEAR(result["x"][0], std::exp(-1), 1e-15);
}

TEST(Indicators, AdaptTheirStepsWhereBodiesCanMeetAndNoSplittingServes) {
  const Model three_bodies = Model::parse(R"toml(kind = "hamiltonian"
hamiltonian = "(px^2 + py^2)/2 + y*px - x*py - 0.999/sqrt((x + 0.001)^2 + y^2) - 0.001/sqrt((x - 0.999)^2 + y^2)"
[coordinates]
x = 0.45
y = 0
[momenta]
px = 0
py = "sqrt(1/x)")toml");
  // Wisdom's resonances overlap within 1.3 mu^(2/7) = 0.18 of the planet.
  const Result result = indicators(three_bodies, Members{}.sweep("x", {0.45, 0.88}), {.time = 2000});
  EXPECT_EQ(result.report.method, "dop853");
  EXPECT_NEAR(result["megno"][0], 2, 0.05);
  EXPECT_GT(result["megno"][1], 5);
}

}  // namespace
}  // namespace skewflow::test
