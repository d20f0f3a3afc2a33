#include "tests/cuda/device.hpp"
#include "tests/hard_models.hpp"

namespace skewflow::test {
namespace {

TEST_F(OnDevice, StiffMembersAgreeWithTheCpu) {
  // The errors and the smooth window depend on where the steps fall, so only the plain exponents are compared.
  const auto spectra = [](const char* backend) {
    return lyapunov(van_der_pol(), Members{}.sweep("mu", {1, 1000, 2, 3000}),
                    {.time = 50, .backend = backend, .window = "plain"});
  };
  const Result cpu = spectra("cpu");
  const Result gpu = spectra("cuda");
  EXPECT_EQ(gpu.report.redone, 2);
  for (const char* name : {"lambda_1", "lambda_2"}) {
    for (std::size_t row = 0; row < cpu.rows(); ++row)
      EXPECT_NEAR(gpu[name][row], cpu[name][row], 1e-5 * (1 + std::abs(cpu[name][row]))) << name << " in row " << row;
  }
}

TEST_F(OnDevice, CloseEncountersAgreeWithTheCpu) {
  expect_like_cpu(integrate, Model::builtin("kepler"), Members{}.sweep("e", {0.1, 0.99}), {.time = 16}, 1e-6);
}

TEST_F(OnDevice, EventsAgreeWithTheCpu) {
  const Members members = Members{}.sweep("omega", 1.8, 2.2, 5);
  expect_like_cpu(lyapunov, Model::builtin("impact-oscillator"), members, {.time = 30}, 1e-5);
  expect_like_cpu(section, Model::builtin("impact-oscillator"), members, {.time = 30, .event = "impact"}, 1e-6);
}

TEST_F(OnDevice, SlidingAndPulsesAgreeWithTheCpu) {
  expect_like_cpu(integrate, coulomb_oscillator(), Members{}.sweep("x", 0.05, 3.05, 4), {.time = 20}, 1e-6);
  expect_like_cpu(integrate, Model::builtin("pulsed-qubit"), Members{}.sweep("duty", 0.1, 0.9, 5), {}, 1e-9);
}

}  // namespace
}  // namespace skewflow::test
