#include "tests/cuda/device.hpp"

namespace skewflow::test {
namespace {

/// Its values at different times do not commute. `more` is added to the entries above the diagonal.
Model group_model(int n, bool complex, const std::string& more = "0", const std::string& form = "linear") {
  const std::string imaginary = complex ? " + 1i*cos(i*j + t)" : "";
  return Model::parse(fmt::format(R"toml(kind = "matrix"
form = "{}"
[parameters]
w = 1
[define]
"b[i in 1..{n}, j in 1..{n}]" = "sin(i + 2*j) + w*t*cos(3*i - j) + {}"
[generator]
"A[i in 1..{n}, j in 1..{n}]" = "b[i,j] - b[j,i]{}"
)toml",
                                  form, more, imaginary, fmt::arg("n", n)));
}

class SharedMember : public OnDevice, public ::testing::WithParamInterface<std::string> {};

TEST_P(SharedMember, AgreesWithTheCpuOnPartOfAWarpAndOnABlock) {
  const Options options{.time = 0.2, .step = 0.1, .method = GetParam()};
  expect_like_cpu(integrate, group_model(6, false), Members{}.sweep("w", 0, 2, 5), options, 1e-12);
  expect_like_cpu(integrate, group_model(13, true), Members{}.sweep("w", 0, 2, 2), options, 1e-12);
}

INSTANTIATE_TEST_SUITE_P(Methods, SharedMember, ::testing::Values("gauss4", "cayley4", "magnus4"), test_name);

TEST_F(OnDevice, SharedMembersAdaptTheirStepsAndProject) {
  const Members members = Members{}.sweep("w", 0, 20, 5);
  expect_like_cpu(integrate, group_model(5, false, "Y[i,j]"), members, {.time = 0.3, .tolerance = 1e-7}, 1e-7);
  expect_like_cpu(integrate, group_model(7, false), members,
                  {.time = 0.2, .step = 0.05, .method = "rk4", .save_every = 0.1, .project = "gram-schmidt"}, 1e-12);
}

TEST_F(OnDevice, ABlockOnOneNetworkAgreesWithTheCpu) {
  const Model model = Model::builtin("lorenz96");
  const Members members = Members{}.set("N", 40).table({{"F", {8, 6}}});
  expect_like_cpu(lyapunov, model, members, {.time = 0.1, .step = 0.02}, 1e-10);
  expect_like_cpu(lyapunov, model, members, {.time = 0.3, .tolerance = 1e-10, .method = "dop853", .exponents = 3},
                  1e-7);
  expect_like_cpu(integrate, model, members, {.time = 0.3, .step = 0.02, .save_every = 0.1}, 1e-12);
}

}  // namespace
}  // namespace skewflow::test
