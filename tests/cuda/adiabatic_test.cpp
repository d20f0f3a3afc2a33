#include "tests/cuda/device.hpp"

namespace skewflow::test {
namespace {

TEST_F(OnDevice, AdiabaticMethodsAgreeWithTheCpu) {
  const Members members = Members{}.sweep("delta", 0, 1, 3);
  expect_like_cpu(integrate, Model::builtin("avoided-crossing"), members,
                  {.time = 2, .start = -1, .tolerance = 1e-4, .save_every = 0.7}, 1e-9);
  expect_like_cpu(integrate, Model::parse("force = [1, 't']\n" + Model::builtin("avoided-crossing").text()), members,
                  {.time = 2, .start = -1, .step = 0.03, .method = "adiabatic-midpoint"}, 1e-9);
}

TEST_F(OnDevice, TrigonometricMethodsAgreeWithTheCpu) {
  for (const char* method : {"gautschi", "modified-magnus4"}) {
    expect_like_cpu(integrate, Model::builtin("avoided-crossing"), {}, {.time = 0.1, .step = 0.002, .method = method},
                    1e-10);
  }
}

}  // namespace
}  // namespace skewflow::test
