#include "tests/cuda/device.hpp"

namespace skewflow::test {
namespace {

TEST_F(OnDevice, SplittingAndPartitionsAgreeWithTheCpu) {
  expect_like_cpu(lyapunov, Model::builtin("abc"), Members{}.sweep("C", 0.5, 1, 3),
                  {.time = 5, .step = 0.1, .method = "strang"}, 1e-9);
  expect_like_cpu(integrate, Model::builtin("lotka-volterra"), Members{}.sweep("u", 2, 4, 3),
                  {.time = 2, .step = 0.1, .method = "symplectic-euler", .save_steps = true}, 1e-10);
}

TEST_F(OnDevice, LieMethodsAndSparseProjectionsAgreeWithTheCpu) {
  expect_like_cpu(integrate, Model::builtin("toda"), {}, {.time = 1, .step = 0.1, .method = "lie-midpoint"}, 1e-10);
  expect_like_cpu(integrate, Model::builtin("rotation"), {},
                  {.time = 1, .step = 0.1, .method = "rk2", .project = "polar", .project_every = 4}, 1e-10);
}

TEST_F(OnDevice, TheAdiabaticVariableAgreesWithTheCpu) {
  expect_like_cpu(integrate, Model::builtin("avoided-crossing"), {},
                  {.time = 2, .start = -1, .step = 0.05, .adiabatic = true}, 1e-9);
}

}  // namespace
}  // namespace skewflow::test
