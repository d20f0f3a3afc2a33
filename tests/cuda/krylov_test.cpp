#include "tests/cuda/device.hpp"
#include "tests/krylov_problems.hpp"

namespace skewflow::test {
namespace {

TEST_F(OnDevice, EveryKrylovVariantAgreesWithTheCpu) {
  const Problem problem = random_problem(301, 7, 3);
  for (KrylovOptions options : every_variant({.time = -0.7, .step = 0.4, .observe = {5}, .backend = "cpu"})) {
    const KrylovResult cpu = problem.run(options);
    options.backend = "cuda";
    const KrylovResult gpu = problem.run(options);
    EXPECT_TRUE(gpu.backend.starts_with("cuda"));
    EXPECT_LT(distance(gpu.state, cpu.state), 1e-12) << options.order << options.variant;
    EXPECT_LT(distance(gpu["y_5"], cpu["y_5"]), 1e-12);
    EXPECT_EQ(gpu["iterations"], cpu["iterations"]);
  }
  EXPECT_EQ(krylov({Operator(2, 2, {})}, Numbers{1, 0}, {.backend = "cuda"}).state, (Numbers{1, 0}));
}

TEST_F(OnDevice, ThePoissonMidpointRuleGivesTheReferenceStep) {
  const Operator energy(3, 3, {{0, 0, 0.5}, {1, 1, 1}, {2, 2, 1.5}});
  const KrylovResult result =
      poisson_midpoint(rigid_body_structure, energy, Numbers{3, 3, 2}, {.time = 0.1, .step = 0.1, .backend = "cuda"});
  EXPECT_LT(distance(result.state, {3.292925557566533, 2.305055865841492, 2.417304020530902}), 1e-13);
}

}  // namespace
}  // namespace skewflow::test
