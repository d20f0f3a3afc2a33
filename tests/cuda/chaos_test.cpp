#include "tests/cuda/device.hpp"

namespace skewflow::test {
namespace {

TEST_F(OnDevice, IndicatorsAndSectionsAgreeWithTheCpu) {
  expect_like_cpu(indicators, Model::builtin("standard"), Members{}.sweep("K", 0.1, 5, 3),
                  {.time = 30, .stop_sali = 1e-4}, 1e-9);
  expect_like_cpu(section, Model::builtin("lorenz"), Members{}.sweep("rho", 0.1, 40, 3),
                  {.time = 3, .transient = 1, .step = 0.01, .maxima = "z"}, 1e-9);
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
