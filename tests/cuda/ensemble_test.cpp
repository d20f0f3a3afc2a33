#include "tests/cuda/device.hpp"

namespace skewflow::test {
namespace {

TEST_F(OnDevice, LorenzHasItsPublishedSpectrum) {
  const Result result = lyapunov(Model::builtin("lorenz"), {}, {.backend = "cuda"});
  EXPECT_LT(distance(cells(result, {"lambda_1", "lambda_2", "lambda_3"}), {0.906, 0, -14.572}), 0.03);
  // The errors and the smooth window depend on where the adaptive steps fall, so only the plain exponents are compared.
  const auto spectra = [](const char* backend) {
    return lyapunov(Model::builtin("lorenz"), Members{}.sweep("rho", 0, 60, 5),
                    {.time = 5, .method = "dop853", .backend = backend, .window = "plain"});
  };
  const Result cpu = spectra("cpu");
  const Result gpu = spectra("cuda");
  for (const char* name : {"lambda_1", "lambda_2", "lambda_3"}) EXPECT_LT(distance(gpu[name], cpu[name]), 1e-6) << name;
}

TEST_F(OnDevice, FixedStepSpectraAgreeWithTheCpu) {
  const Members grid = Members{}.sweep("rho", 0, 60, 13).table({{"sigma", {9, 10, 1e9}}}).sweep("x", 1, 2, 4);
  expect_like_cpu(lyapunov, Model::builtin("lorenz"), grid, {.time = 3, .step = 0.01, .orthonormalize_every = 10},
                  1e-7);
  expect_like_cpu(lyapunov, Model::builtin("duffing"), Members{}.sweep("gamma", 0, 0.5, 5),
                  {.time = 5, .step = 0.02, .precision = "single"}, 1e-3);
}

TEST_F(OnDevice, MapsAgreeWithTheCpu) {
  expect_like_cpu(lyapunov, Model::builtin("logistic"), Members{}.table({{"r", {3.2, 2, 5}}, {"x", {0.3, 0.5, 0.3}}}),
                  {.time = 1000}, 1e-10);
  // Sprott, "Chaos and Time-Series Analysis".
  EXPECT_NEAR(lyapunov(Model::builtin("henon"), {}, {.backend = "cuda"})["lambda_1"][0], 0.41922, 0.005);
}

TEST_F(OnDevice, TrajectoriesAndFailuresAgreeWithTheCpu) {
  expect_like_cpu(integrate, scalar_flow("p*x^2", 1), Members{}.sweep("p", -1, 1, 3), {.time = 2, .save_every = 0.3},
                  1e-7);
  expect_like_cpu(integrate, Model::builtin("lotka-volterra"), Members{}.sweep("u", 1, 3, 5),
                  {.time = -3, .method = "tsit5", .save_every = 1}, 1e-7);
}

TEST_F(OnDevice, TimeIsKeptInSinglePrecision) {
  const Result result = integrate(scalar_flow("1"), {},
                                  {.time = 1, .start = 32768, .step = 0.001, .precision = "single", .backend = "cuda"});
  EXPECT_EQ(result.report.steps, 1000);
  EXPECT_NEAR(result["x"][0], 1, 1e-4);
}

TEST_F(OnDevice, ChunksOfASmallMemoryChangeNoBit) {
  const Words arguments{"integrate", "logistic",  "--sweep", "r=2:5:30001", "--time",
                        "20",        "--backend", "cuda",    "-o",          "-"};
  const Exit whole = run_skewflow(arguments);
  EXPECT_TRUE(mentions(whole.output, {"\n2.5,20,0.6000", "\n5,", "diverged"}));
  EXPECT_TRUE(run_skewflow(arguments, {"SOFTGPU_MEMORY_MB=4", "SOFTGPU_REVERSE=1"}).output == whole.output);
}

}  // namespace
}  // namespace skewflow::test
