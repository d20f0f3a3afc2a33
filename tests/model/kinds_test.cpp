#include "host/model/equations.hpp"
#include "tests/support.hpp"

namespace skewflow::test {
namespace {

MatrixEquation with_corners(const std::string& upper, const std::string& lower) {
  const std::string text =
      fmt::format("kind = 'matrix'\ngenerator = [[0, '{}'], ['{}', 0]]\n[parameters]\na = 0", upper, lower);
  return build_equations(TomlNode::parse(text, "m.toml")).matrix.value_or(MatrixEquation{});
}

TEST(Generator, IsFoundSkewHoweverItIsSpelled) {
  for (const auto& [upper, lower] :
       std::vector<std::pair<std::string, std::string>>{{"sin(2*t)", "-2*sin(t)*cos(t)"},
                                                        {"exp(1i*t)", "1i*sin(t) - cos(t)"},
                                                        {"a*(t + 1)", "-a - t*a"},
                                                        {"abs(t)", "min(t, -t)"},
                                                        {"if(t > 50, a, 0)", "if(t > 50, -a, 0)"},
                                                        {"exp(-(t - 50)^2)", "-exp(100*t - 2500)*exp(-t^2)"},
                                                        {"log(a*t)", "-log(a) - log(t)"},
                                                        {"1e-30*Y[1,2]", "-conj(Y[1,2])/1e30"},
                                                        {"0.1 + 0.2", "-0.3"}}) {
    EXPECT_TRUE(with_corners(upper, lower).skew) << upper;
  }
}

TEST(Generator, IsNotFoundSkewWhereItOnlyLooksSo) {
  for (const std::string upper : {"1 + a", "1 + 1e-9", "1 + exp(-(t - 500)^2)", "if(t > 1e6, 2, 1)",
                                  "1 + (t > 0.5)*(t < 0.5001)", "1 + max(t - 100, 0)", "tanh(1e3*t^2 + 100)",
                                  "1 + floor(t^2/1e4)", "1 + 1i", "sign(t + 100)", "1 + (a == 7)"}) {
    EXPECT_FALSE(with_corners(upper, "-1").skew) << upper;
  }
}

TEST(Generator, IsFoundLinearAndConstantHoweverItIsSpelled) {
  EXPECT_TRUE(with_corners("sin(t)^2 + cos(t)^2", "(Y[1,1] + 1)^2 - Y[1,1]*(Y[1,1] + 2)").constant);
  EXPECT_TRUE(with_corners("t", "1").linear);
  EXPECT_FALSE(with_corners("if(t < 1e3, 1, 2)", "1").constant);
  EXPECT_FALSE(with_corners("min(Y[1,1], -10)", "1").linear);
}

TEST(MatrixModel, WrongShapesAreRefusedWithTheReason) {
  const std::string head = "kind = 'matrix'\n";
  const std::string square = head + "generator = [[0, 1], [-1, 0]]\n";
  EXPECT_TRUE(refuses_model(head + "generator = [[0, 1],\n[1]]", {"m.toml:3", "row 2", "1 entries"}));
  EXPECT_TRUE(refuses_model(head + "generator = [[0, 1, 2], [1, 0, 2]]", {"square", "2 x 3"}));
  EXPECT_TRUE(refuses_model(head + "generator = []", {"m.toml:2"}));
  EXPECT_TRUE(refuses_model(square + "initial = [[1, 0]]", {"m.toml:3", "1 x 2", "2 rows"}));
  EXPECT_TRUE(refuses_model(square + "initial = [[1, 0, 0], [0, 1, 0]]", {"at most 2 columns"}));
  EXPECT_TRUE(refuses_model(square + "form = 'isospectral'\ninitial = [1, 0]", {"isospectral"}));
  EXPECT_TRUE(refuses_model(square + "form = 'orthogonal'", {"'orthonormal'"}));
  EXPECT_TRUE(refuses_model("generator = [[1]]", {"kind = \"matrix\""}));
}

TEST(MatrixModel, UnsuitableMethodsAndProjectionsAreRefusedWithTheReason) {
  const auto refused = [](const std::string& lines, const Options& options, const Words& fragments) {
    return refuses([&] { integrate(Model::parse("kind = 'matrix'\n" + lines), {}, options); }, fragments);
  };
  EXPECT_TRUE(refused("generator = [[0, 1], [1, 0]]", {.project = "polar"}, {"not skew"}));
  EXPECT_TRUE(
      refused("generator = [[0, 1], [-1, 0]]\ninitial = [1, 1]", {.project = "gram-schmidt"}, {"not orthonormal"}));
  EXPECT_TRUE(refused("generator = [[1, 1], [1, 0]]", {.project = "determinant"}, {"trace"}));
  EXPECT_TRUE(
      refused("generator = [[1, 1], [1, 0]]\nform = 'orthonormal'\ninitial = [[1, 2], [1, 2]]", {}, {"column 2"}));
  EXPECT_TRUE(refused("generator = [['Y[1,1]']]", {.method = "magnus4"}, {"depend on Y", "These do", "rkmk4"}));
  EXPECT_TRUE(refuses([] { integrate(Model::builtin("lorenz"), {}, {.project = "polar"}); }, {"kind matrix"}));
  EXPECT_TRUE(
      refuses([] { integrate(Model::builtin("lorenz"), {}, {.method = "verlet"}); }, {"kind hamiltonian", "dop853"}));
}

TEST(HamiltonianModel, SeparabilityIsFoundHoweverItIsSpelled) {
  const auto separable = [](const std::string& energy) {
    return build_equations(TomlNode::parse("kind = 'hamiltonian'\nhamiltonian = '" + energy +
                                               "'\n[coordinates]\nq = 1\n[momenta]\np = 0",
                                           "m.toml"))
        .separable;
  };
  EXPECT_TRUE(separable("p^2 + q*cos(t)"));
  EXPECT_TRUE(separable("(p + q)^2 - 2*p*q"));
  EXPECT_FALSE(separable("p^2*(1 + 1e-6*q)"));
}

TEST(HamiltonianModel, FaultsAreRefusedWithTheReason) {
  EXPECT_TRUE(refuses_model("kind = 'hamiltonian'\nhamiltonian = 'p'\n[coordinates]\nq = 1\nr = 1\n[momenta]\np = 0",
                            {"2 coordinates but 1 momenta"}));
  const std::string tail = "\nkind = 'poisson'\nhamiltonian = 'x^4'\n[state]\nx = 1\ny = 1";
  EXPECT_TRUE(refuses_model("structure = [[0, 'x'], ['-y', 0]]" + tail, {"m.toml:1", "skew", "(1, 2)"}));
  EXPECT_TRUE(refuses_model("structure = [[0]]" + tail, {"1 x 1", "2 variables"}));
  EXPECT_TRUE(
      refuses([&] { integrate(Model::parse("structure = [[0, 1], [-1, 0]]" + tail), {}, {.method = "cayley2"}); },
              {"quadratic"}));
}

}  // namespace
}  // namespace skewflow::test
