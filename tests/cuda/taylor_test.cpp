#include "tests/cuda/device.hpp"

namespace skewflow::test {
namespace {

TEST_F(OnDevice, TaylorAgreesWithTheCpuUnderEveryJob) {
  const Model model = Model::builtin("duffing");
  const Members members = Members{}.sweep("gamma", 0.2, 0.5, 3);
  expect_like_cpu(lyapunov, model, members, {.time = 5, .method = "taylor"}, 1e-6);
  expect_like_cpu(integrate, model, members, {.time = 5, .method = "taylor", .save_every = 0.4}, 1e-6);
  expect_like_cpu(indicators, model, members, {.time = 5, .method = "taylor"}, 1e-4);
  expect_like_cpu(section, model, members, {.time = 15, .method = "taylor", .maxima = "x"}, 1e-6);
}

}  // namespace
}  // namespace skewflow::test
