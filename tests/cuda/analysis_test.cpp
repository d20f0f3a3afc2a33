#include "tests/cuda/device.hpp"

namespace skewflow::test {
namespace {

TEST_F(OnDevice, EquilibriaAndOrbitsAgreeWithTheCpu) {
  const Members guesses =
      Members{}.sweep("rho", {0.5, 10, 28}).table({{"x", {-9, 0.1, 9}}, {"y", {-9, 0.1, 9}}, {"z", {20, 0, 20}}});
  expect_like_cpu(equilibria, Model::builtin("lorenz"), guesses, {}, 1e-12);
  expect_like_cpu(orbits, Model::builtin("logistic"), Members{}.sweep("r", {2.8, 3.2, 3.5}),
                  {.transient = 50, .follow = "r"}, 1e-11);
  expect_like_cpu(orbits, Model::builtin("torque-pendulum"), Members{}.set("v", 9).sweep("damping", {0.1, 0.2}),
                  {.transient = 20, .tolerance = 1e-6, .method = "tsit5"}, 1e-6);
}

TEST_F(OnDevice, FlowMapsAgreeWithTheCpu) {
  expect_like_cpu(ftle, Model::builtin("double-gyre"), Members{}.sweep("x", 0.1, 1.9, 5), {.time = -6, .step = 0.2},
                  1e-11);
  expect_like_cpu(orbits, Model::builtin("mathieu"), Members{}.sweep("a", -1, 5, 7),
                  {.step = 0.2, .period = std::numbers::pi}, 1e-11);
}

TEST_F(OnDevice, ChainsWithTimesOfTheirOwnAgreeWithTheCpu) {
  const Model duffing = Model::builtin("duffing");
  expect_like_cpu(section, duffing, Members{}.sweep("omega", 1, 1.4, 3).sweep("gamma", {0.1, 0.2}),
                  {.time = 15, .step = 0.1, .period_expression = "2*pi/omega", .follow = "omega", .both_ways = true},
                  1e-11);
  // The threads of a warp share such a member.
  expect_like_cpu(lyapunov, Model::builtin("lorenz96"), Members{}.set("N", 13).sweep("F", {4, 8}),
                  {.step = 0.02, .method = "euler", .time_expression = "0.8/F", .follow = "F"}, 1e-10);
  expect_like_cpu(lyapunov, Model::builtin("henon"), Members{}.sweep("a", {0.3, 0.9}),
                  {.time = 200, .conditional = {"x"}}, 1e-9);
}

}  // namespace
}  // namespace skewflow::test
