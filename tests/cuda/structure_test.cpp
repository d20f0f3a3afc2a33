#include "tests/cuda/device.hpp"
#include "tests/matrix_models.hpp"

namespace skewflow::test {
namespace {

TEST_F(OnDevice, MagnusAndCayleyAgreeWithTheCpu) {
  expect_like_cpu(integrate, Model::builtin("qubit"), Members{}.sweep("delta", 0, 20, 3),
                  {.time = 3, .step = 0.1, .method = "magnus4"}, 1e-13);
  expect_like_cpu(integrate, RotatingProblem(4, false, true).model(), {}, {.time = 1, .method = "cayley6"}, 1e-8);
  expect_like_cpu(lyapunov, Model::builtin("dichotomy"), Members{}.sweep("alpha", 1, 9, 2),
                  {.time = 3, .step = 0.1, .method = "magnus6"}, 1e-11);
}

TEST_F(OnDevice, NonlinearGroupMethodsAgreeWithTheCpu) {
  expect_like_cpu(integrate, spinning_top(), {}, {.time = 2, .step = 0.1, .method = "gauss-rkmk4"}, 1e-13);
  expect_like_cpu(integrate, Model::builtin("toda"), Members{}.set("N", 3), {.time = 2, .step = 0.1, .method = "rkmk4"},
                  1e-13);
  expect_like_cpu(integrate, Model::builtin("turning-point"), Members{}.sweep("epsilon", 1e-3, 1, 2),
                  {.time = 1, .step = 0.05, .method = "gauss4"}, 1e-12);
}

TEST_F(OnDevice, ProjectionsAgreeWithTheCpu) {
  expect_like_cpu(integrate, Model::builtin("chirp"), {}, {.time = 2, .step = 0.1, .method = "ab4", .project = "polar"},
                  1e-13);
  expect_like_cpu(integrate, Model::builtin("dichotomy"), {},
                  {.time = 2, .step = 0.1, .method = "rk2", .project = "determinant"}, 1e-13);
  expect_like_cpu(integrate, Model::builtin("kepler"), {},
                  {.time = 1, .step = 0.05, .method = "rk2", .project = "invariants"}, 1e-12);
}

TEST_F(OnDevice, ImplicitSpectraAgreeWithTheCpu) {
  expect_like_cpu(lyapunov, Model::builtin("lorenz"), Members{}.sweep("sigma", 10, 500, 2),
                  {.time = 1, .step = 0.02, .method = "gauss4"}, 1e-9);
  expect_like_cpu(lyapunov, Model::builtin("lorenz"), {},
                  {.time = 1, .step = 0.01, .exponents = 2, .frame = "continuous"}, 1e-10);
}

TEST_F(OnDevice, SymplecticMethodsAgreeWithTheCpu) {
  expect_like_cpu(lyapunov, Model::builtin("henon-heiles"), Members{}.sweep("py", 0, 0.6, 3),
                  {.time = 10, .step = 0.1, .method = "yoshida4"}, 1e-11);
  expect_like_cpu(integrate, Model::builtin("kepler"), {}, {.time = 5}, 1e-6);
  expect_like_cpu(integrate, Model::builtin("double-pendulum"), {}, {.time = 1, .step = 0.1, .method = "yoshida4"},
                  1e-12);
  expect_like_cpu(integrate, Model::builtin("rigid-body"), {},
                  {.time = 1, .step = 0.1, .method = "cayley2", .solver = "bfgs"}, 1e-12);
}

}  // namespace
}  // namespace skewflow::test
