#include "cuda/compiler.hpp"
#include "host/ensemble/plan.hpp"
#include "tests/matrix_models.hpp"

namespace skewflow::test {
namespace {

gpu::Resources resources(const Job& job, const Model& model, const Options& options) {
  return gpu::resources_of_advance(gpu::compile(Plan(job, model, {}, options).work.kernel, 80));
}

TEST(Sm80, Rk4SpectraOfUpToFourVariablesSpillNothing) {
  for (const char* name : {"lorenz", "double-pendulum"}) {
    const gpu::Resources used = resources(lyapunov_job(), Model::builtin(name), {.step = 0.01, .method = "rk4"});
    EXPECT_EQ(used.spilled_bytes, 0) << name;
    // CUDA's sine has a stack of its own.
    EXPECT_EQ(used.stack_bytes, name == std::string("lorenz") ? 0 : 40);
  }
}

TEST(Sm80, So3AndSu2SpillNothing) {
  for (const RotatingProblem& problem : {RotatingProblem(3, false, true), {2, true, true}}) {
    for (const char* method : {"gauss4", "cayley4", "magnus4"}) {
      EXPECT_EQ(resources(integrate_job(), problem.model(), {.step = 0.01, .method = method}).spilled_bytes, 0)
          << method;
    }
  }
}

}  // namespace
}  // namespace skewflow::test
