#include "cuda/compiler.hpp"
#include "host/codegen/kernel_source.hpp"
#include "host/ensemble/plan.hpp"
#include "host/model/model_access.hpp"
#include "tests/support.hpp"

namespace skewflow::test {
namespace {

void expect_all_in_registers(Job job, const Model& model, const Options& options) {
  const Equations equations = build_equations(ModelAccess::file(model));
  const gpu::Resources used =
      gpu::resources_of_advance(gpu::compile(kernel_source(equations, make_plan(job, equations, options).spec), 80));
  EXPECT_EQ(used.spilled_bytes, 0) << options.method;
  EXPECT_EQ(used.stack_bytes, 0) << options.method;
}

TEST(Sm80, TheLorenzSpectrumStaysInRegisters) {
  expect_all_in_registers(Job::lyapunov, Model::builtin("lorenz"), {.step = 0.01, .method = "rk4"});
}

}  // namespace
}  // namespace skewflow::test
