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

TEST_F(OnDevice, StructuresAndQuantumSystemsAgreeWithTheCpuForEverySolver) {
  const Problem problem = random_problem(150, 7, 4);
  const Numbers start(problem.start.begin(), problem.start.end());
  Numbers doubled = start;
  doubled.insert(doubled.end(), start.rbegin(), start.rend());
  const PoissonSystem structure = mechanical_system(problem.q, Operator(random_problem(150, 3, 5).q));
  const PoissonSystem quantum = quantum_system(problem.q, Operator(0.1 * problem.j));
  for (auto [system, options, solver] : {std::tuple{structure, KrylovOptions{.time = 2}, "lanczos"},
                                         {structure, {.step = 0.5, .order = "12"}, "lanczos"},
                                         {structure, {.step = 0.5, .order = "4", .solver = "direct"}, "direct"},
                                         {quantum, {.time = 2}, "lanczos"},
                                         {mass_spring_chain(150), {.time = 3}, "chebyshev"}}) {
    options.backend = "cpu";
    const KrylovResult cpu = krylov(system, doubled, options);
    options.backend = "cuda";
    const KrylovResult gpu = krylov(system, doubled, options);
    EXPECT_EQ(gpu.solver, solver);
    EXPECT_LT(distance(gpu.state, cpu.state), 1e-10) << solver;
  }
}

TEST_F(OnDevice, DrivesForcesAndDampingAgreeWithTheCpuForEverySolver) {
  const Problem problem = random_problem(40, 7, 4);
  const Problem other = random_problem(40, 3, 5);
  const Numbers load(other.start.begin(), other.start.end());
  const Numbers start(80, 0.1);
  const KrylovInputs loaded{.force = {{load, "sin(3*t)"}}, .damping = Sparse(0.1 * other.q), .expect = {problem.q}};
  const KrylovInputs driven{.drive = {{{other.q, other.j}, "cos(t)"}}, .expect = {other.q}};
  const PoissonSystem lumped = mechanical_system(problem.q);
  const PoissonSystem consistent = mechanical_system(problem.q, Operator(other.q));
  const PoissonSystem quantum = quantum_system(problem.q);
  for (auto [system, inputs, options, solver] :
       {std::tuple{lumped, loaded, KrylovOptions{}, "taylor"},
        {consistent, loaded, {}, "taylor"},
        {lumped, loaded, {.step = 0.25, .order = "4", .solver = "lanczos"}, "conjugate-gradients"},
        {consistent, loaded, {.step = 0.25, .order = "6", .solver = "direct"}, "direct"},
        {quantum, driven, {}, "taylor"},
        {quantum, driven, {.solver = "lanczos"}, "lanczos"}}) {
    options.time = 0.5;
    options.backend = "cpu";
    const KrylovResult cpu = krylov(system, start, options, inputs);
    options.backend = "cuda";
    const KrylovResult gpu = krylov(system, start, options, inputs);
    EXPECT_EQ(gpu.solver, solver);
    EXPECT_LT(distance(gpu.state, cpu.state), 1e-10) << solver;
    const Words columns = inputs.damping ? Words{"expect_1", "supplied", "dissipated"} : Words{"expect_1"};
    EXPECT_LT(distance(cells(gpu, columns), cells(cpu, columns)), 1e-9) << solver;
  }
}

TEST_F(OnDevice, ThePoissonMidpointRuleGivesTheReferenceStep) {
  const Operator energy(3, 3, {{0, 0, 0.5}, {1, 1, 1}, {2, 2, 1.5}});
  const KrylovResult result =
      poisson_midpoint(rigid_body_structure, energy, Numbers{3, 3, 2}, {.time = 0.1, .step = 0.1, .backend = "cuda"});
  // The midpoint step of an independent implementation.
  EXPECT_LT(distance(result.state, {3.292925557566533, 2.305055865841492, 2.417304020530902}), 1e-13);
}

}  // namespace
}  // namespace skewflow::test
