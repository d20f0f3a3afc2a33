#include "tests/cuda/device.hpp"

namespace skewflow::test {
namespace {

TEST_F(OnDevice, NoiseFollowsThePathsOfTheCpu) {
  const Members paths = Members{}.sweep("sigma", {0.2, 0.5}).samples(3, 7);
  expect_like_cpu(integrate, Model::builtin("noisy-neuron"), paths, {.time = 3, .step = 0.05}, 1e-9);
  const Model well = Model::parse(R"model(
    parameters = { sigma = 1 }
    noise = { xi = "white" }
    state = { x = 0 }
    equations = { x = "x - x^3 + sigma*xi" })model");
  expect_like_cpu(lyapunov, well, paths, {.time = 4}, 1e-8);
  expect_like_cpu(averages, well, paths, {.time = 4, .step = 0.01, .precision = "single"}, 1e-4);
  expect_like_cpu(lyapunov, Model::builtin("anderson"), Members{}.samples(5), {.time = 500}, 1e-9);
}

TEST_F(OnDevice, DelaysAgreeWithTheCpu) {
  const Model model = Model::builtin("mackey-glass");
  expect_like_cpu(integrate, model, Members{}.sweep("tau", {0, 0.5, 17}), {.time = 60, .save_every = 20}, 1e-7);
  expect_like_cpu(lyapunov, model, Members{}.sweep("tau", {10, 17}), {.time = 120, .step = 1, .exponents = 2}, 1e-8);
}

TEST_F(OnDevice, TablesAgreeWithTheCpu) {
  const Model model = Model::parse(R"model(
    parameters = { a = 1 }
    tables = { f = { x = [0, 0.3, 1, 2], y = [1, -1, 2, 1], outside = "periodic" }, g = { x = [-1, 0, 3], y = [2, 0, 1], interpolation = "linear" } }
    state = { x = 0.5 }
    equations = { x = "a*f(t) - g(x) - x" }
    outputs = { force = "f(t)" })model");
  expect_like_cpu(integrate, model, Members{}.sweep("a", {0.5, 1, 30}), {.time = 5}, 1e-7);
}

}  // namespace
}  // namespace skewflow::test
