#include "host/model/derivatives.hpp"

#include "host/model/equations.hpp"
#include "tests/support.hpp"

namespace skewflow::test {
namespace {

/// Every function of the language, with its arguments brought into its domain.
const Words shapes{"{0} + {1}",
                   "{0} - {1}",
                   "{0}*{1}",
                   "{0}/(2 + {1}^2)",
                   "-{0}",
                   "{0}^3",
                   "(1 + {0}^2)^-1.5",
                   "(1 + {0}^2)^sin({1})",
                   "sqrt(1 + {0}^2)",
                   "exp(sin({0}))",
                   "expm1(sin({0}))",
                   "log(1 + {0}^2)",
                   "log1p({0}^2)",
                   "log2(1 + {0}^2)",
                   "log10(1 + {0}^2)",
                   "sin({0})",
                   "cos({0})",
                   "tan(sin({0}))",
                   "asin(sin({0})/2)",
                   "acos(sin({0})/2)",
                   "atan({0})",
                   "atan2({0}, 3 + sin({1}))",
                   "sinh(sin({0}))",
                   "cosh(sin({0}))",
                   "tanh({0})",
                   "asinh({0})",
                   "acosh(2 + {0}^2)",
                   "atanh(sin({0})/2)",
                   "cbrt(1 + {0}^2)",
                   "erf({0})",
                   "erfc({0})",
                   "hypot({0}, 2 + sin({1}))",
                   "abs({0} + 0.1)",
                   "min({0}, {1} + 0.1)",
                   "max({0}, {1} + 0.1)",
                   "sign({0} + 0.1)*{1}",
                   "floor({0} + 0.1)*{1}",
                   "ceil({0} + 0.1)*{1}",
                   "mod(5*{0} + 0.1, 2 + sin({1}))",
                   "if({0} < 0.3, {1}, {0})",
                   "imag(exp(1i*{0})/(2i + {1}))"};

std::string random_expression(std::mt19937& random, std::size_t shape, int depth) {
  if (depth == 0) return Words{"x", "y", "z"}[random() % 3];
  const std::string a = random_expression(random, random(), depth - 1);
  const std::string b = random_expression(random, random(), depth - 1);
  return "(" + fmt::format(fmt::runtime(shapes[shape % shapes.size()]), a, b) + ")";
}

TEST(Derivatives, BothModesAgreeWithFiniteDifferencesOnRandomExpressions) {
  std::mt19937 random(7);
  std::uniform_real_distribution<double> uniform(-1, 1);
  for (std::size_t trial = 0; trial < 12 * shapes.size(); ++trial) {
    const std::string text = random_expression(random, trial, 1 + static_cast<int>(trial / shapes.size() % 3));
    const Equations equations = build_equations(
        TomlNode::parse("[state]\nx = 0\ny = 0\nz = 0\n[equations]\ny = 0\nz = 0\nx = '" + text + "'", "m.toml"));
    const Term f = equations.slope[0];
    const Numbers point{uniform(random), uniform(random), uniform(random)};
    for (int i = 0; i < 3; ++i) {
      const auto at = [&](Term term, double shift) {
        return evaluate({term}, [&](const Node& leaf) { return point[leaf.index] + (leaf.index == i ? shift : 0); })[0];
      };
      Terms direction(3, f.constant(0));
      direction[i] = f.constant(1);
      const double difference = (at(f, 1e-6) - at(f, -1e-6)) / 2e-6;
      const double tolerance = 1e-7 * (1 + std::abs(difference));
      EXPECT_NEAR(at(directional_derivatives({f}, direction)[0], 0), difference, tolerance) << text;
      EXPECT_NEAR(at(gradient(f, 3)[i], 0), difference, tolerance) << text;
    }
  }
}

TEST(Operations, EachHasOneEntryWhoseSeriesSumsToItsValue) {
  const auto table = all_operations();
  ASSERT_EQ(table.size(), static_cast<std::size_t>(Op::table_entry) + 1);
  int series = 0;
  for (const Operation& entry : table) {
    EXPECT_EQ(&operation(entry.op), &entry);
    EXPECT_EQ(entry.value != nullptr, entry.arity > 0) << entry.name;
    if (entry.over_argument == nullptr) continue;
    const double u = 0.125;
    const double value = entry.value(u, 0, 0);
    const bool odd = std::abs(entry.value(-u, 0, 0) + value) < 1e-15;
    double sum = 0;
    for (int k = 7; k >= 0; --k) sum = entry.over_argument(k) + (odd ? u * u : u) * sum;
    EXPECT_NEAR(u * sum / value, 1, odd ? 1e-14 : 1e-8) << entry.name;  // The ninth term is below that.
    ++series;
  }
  EXPECT_GT(series, 0);
}

TEST(Derivatives, TangentEquationsOfASparseModelGrowLinearly) {
  const Equations equations =
      build_equations(TomlNode::parse(Model::builtin("lorenz96").text(), "m.toml"), {.sizes = {{"N", 200}}});
  Terms tangent;
  for (int i = 0; i < 200; ++i) tangent.push_back(equations.graph->leaf(Op::tangent, i));
  EXPECT_LT(reachable(directional_derivatives(equations.slope, tangent)).size(), 10 * 200);
}

/// A map's single iteration shows each function as the compiled lanes compute it.
TEST(CompiledFunctions, AgreeWithTheCLibraryInBothPrecisions) {
  std::string state = "kind = 'map'\n[parameters]\na = 0\nb = 0\n[state]\n";
  std::string images = "[equations]\n";
  for (std::size_t k = 0; k < shapes.size(); ++k) {
    state += fmt::format("f{} = 0\n", k);
    images += fmt::format("f{} = '{}'\n", k, fmt::format(fmt::runtime(shapes[k]), "a", "b"));
  }
  const Equations equations = build_equations(TomlNode::parse(state + images, "m.toml"));
  for (const auto& [precision, tolerance] : {std::pair{"double", 1e-14}, {"single", 1e-5}}) {
    const Result result =
        integrate(Model::parse(state + images), Members{}.sweep("a", -2.03, 3.07, 8).sweep("b", -1.01, 2.3, 5),
                  {.time = 1, .precision = precision});
    for (std::size_t row = 0; row < result.rows(); ++row) {
      const Numbers expected =
          evaluate(equations.slope, [&](const Node& leaf) { return result.columns[leaf.index].values[row]; });
      for (std::size_t k = 0; k < shapes.size(); ++k) {
        EXPECT_NEAR(result[fmt::format("f{}", k)][row], expected[k], tolerance * (1 + std::abs(expected[k])))
            << shapes[k];
      }
    }
  }
}

}  // namespace
}  // namespace skewflow::test
