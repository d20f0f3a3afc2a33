#include "tests/cuda/device.hpp"

namespace skewflow::test {
namespace {

TEST_F(OnDevice, IndicatorsAndSectionsAgreeWithTheCpu) {
  expect_like_cpu(indicators, Model::builtin("standard"), Members{}.sweep("K", 0.1, 5, 3),
                  {.time = 30, .stop_sali = 1e-4}, 1e-9);
  expect_like_cpu(section, Model::builtin("lorenz"), Members{}.sweep("rho", 0.1, 40, 3),
                  {.time = 3, .transient = 1, .step = 0.01, .maxima = "z"}, 1e-9);
}

TEST_F(OnDevice, AveragesPeriodsAndBasinsAgreeWithTheCpu) {
  const Model pendulum = Model::builtin("torque-pendulum");
  const Members members = Members{}.set("damping", 0.3).uniform("v", -5, 5).normal("theta", 0, 1).samples(12);
  // A fixed step, since the windows of the standard errors are sampled at the ends of the steps.
  expect_like_cpu(averages, pendulum, members, {.time = 30, .step = 0.1, .method = "tsit5"}, 1e-9);
  expect_like_cpu(basins, pendulum, members, {.time = 200, .step = 0.2}, 0);
  expect_like_cpu(averages, Model::builtin("logistic"), Members{}.log_sweep("r", 2, 3.5, 5), {.time = 300}, 1e-12);
  expect_like_cpu(section, Model::builtin("logistic"), Members{}.sweep("r", {2.5, 3.2, 3.5, 4}),
                  {.period = 1, .periods = true}, 0);
  expect_like_cpu(section, pendulum, members, {.time = 100, .step = 0.05, .where = "cos(theta)", .periods = true}, 0);
}

TEST_F(OnDevice, WindowsTargetsAndRegimesAgreeWithTheCpu) {
  const Model logistic = Model::builtin("logistic");
  const Members regular = Members{}.sweep("r", {2.8, 3.2, 3.83});
  expect_like_cpu(lyapunov, logistic, regular, {.time = 4800, .target_error = 1e-6, .regime = true}, 1e-9);
  expect_like_cpu(averages, logistic, regular, {.time = 300, .window = "smooth"}, 1e-12);
  expect_like_cpu(lyapunov, Model::builtin("duffing"), Members{}.set("x", 0.9).sweep("gamma", {0, 0.2}),
                  {.time = 150, .transient = 50, .step = 0.2, .regime = true}, 1e-9);
}

TEST_F(OnDevice, RandomMembersHaveTheBitsOfTheHost) {
  const Result result =
      integrate(Model::builtin("henon"), Members{}.uniform("x", -0.3, 0.7).normal("y", 0.1, 3).samples(3000, 5),
                {.time = 0, .backend = "cuda"});
  EXPECT_EQ(result["x"], result["x_initial"]);
  EXPECT_EQ(result["y"], result["y_initial"]);
}

TEST_F(OnDevice, CovariantVectorsAgreeWithTheCpu) {
  expect_like_cpu(lyapunov, Model::builtin("henon"), Members{}.sweep("a", 1, 3, 2),
                  {.time = 10, .transient = 10, .save_every = 4, .vectors = true}, 1e-9);
}

TEST_F(OnDevice, AWarpOnOneMemberAgreesWithTheCpu) {
  const Model model = Model::builtin("lorenz96");
  expect_like_cpu(lyapunov, model, Members{}.set("N", 13).table({{"F", {8, 1e4, 6}}}),
                  {.time = 0.2, .tolerance = 1e-10, .method = "tsit5", .max_steps = 150}, 1e-7);
  // Too large for shared memory.
  expect_like_cpu(lyapunov, model, Members{}.set("N", 100),
                  {.time = 0.1, .step = 0.02, .method = "euler", .exponents = 35}, 1e-10);
}

}  // namespace
}  // namespace skewflow::test
