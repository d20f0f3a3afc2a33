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

TEST_F(OnDevice, WatchedStepsAndRoundingAgreeWithTheCpu) {
  expect_like_cpu(integrate, rising_frequency(), Members{}.sweep("rate", {0, 0.01}), {.time = 400}, 1e-5);
  expect_like_cpu(integrate, magnets(), Members{}.sweep("x", {1.5, 2}), {.time = 5}, 1e-5);
}

TEST_F(OnDevice, StiffSwitchesAndFamiliesOfEventsAgreeWithTheCpu) {
  expect_like_cpu(integrate, diode(), Members{}.sweep("k", {1e7, 1e9}), {.time = 10}, 1e-6);
  expect_like_cpu(section, pulse_coupled(), Members{}.sweep("v_1", {0, 0.5}), {.time = 5, .where = "v[1] - 1"}, 1e-6);
}

TEST_F(OnDevice, TheCheckTellsAGoodStepFromABadOne) {
  const auto warnings = [](double step) {
    return integrate(Model::builtin("lorenz"), {}, {.time = 1, .step = step, .backend = "cuda", .check = true})
        .report.warnings;
  };
  EXPECT_EQ(warnings(0.005), Words{});
  EXPECT_TRUE(mentions(warnings(0.1).at(0), {"--check"}));
}

}  // namespace
}  // namespace skewflow::test
