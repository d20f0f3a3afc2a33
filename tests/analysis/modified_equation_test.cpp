#include "host/model/equations.hpp"
#include "tests/support.hpp"

namespace skewflow::test {
namespace {

/// For a model whose only parameter is h.
Numbers modified_slope(const std::string& method, const Model& model, int terms, double h, const Numbers& state) {
  const Equations equations = build_equations(TomlNode::parse(modified_equation(method, model, terms), "m.toml"));
  return evaluate(equations.slope, [&](const Node& leaf) { return leaf.op == Op::state ? state[leaf.index] : h; });
}

TEST(ModifiedEquation, OfEulersMethodHasTheKnownSeries) {
  const Model model = Model::parse("[state]\ny = 1\n[equations]\ny = 'y^2'");
  const Numbers series{1, -1, 1.5, -8.0 / 3, 31.0 / 6, -157.0 / 15, 649.0 / 30, -9427.0 / 210};
  double sum = 0;
  for (int k = 0; k < 8; ++k) EXPECT_NEAR(modified_slope("euler", model, k, 1, {1})[0], sum += series[k], 1e-11);
}

TEST(ModifiedEquation, OfLotkaAndVolterrasModelHasTheKnownFirstTerm) {
  const double q = 0.7;
  const double p = 1.9;
  const Model model = Model::parse("[state]\nq = 1\np = 1\n[equations]\nq = 'q*(p - 1)'\np = 'p*(2 - q)'");
  EXPECT_LT(distance(modified_slope("euler", model, 1, 1, {q, p}),
                     {q * (p - 1) - q * (p * p - p * q + 1) / 2, p * (2 - q) - p * (q * q - p * q - 3 * q + 4) / 2}),
            1e-14);
}

TEST(ModifiedEquation, OfThePendulumHasTheKnownHamiltonians) {
  const double q = 0.7;
  const double p = 1.9;
  // The midpoint rule adds h^2 (cos 2q - 2 p^2 cos q) / 48 to H, and symplectic Euler adds -h p sin(q) / 2.
  EXPECT_LT(distance(modified_slope("gauss2", Model::builtin("pendulum"), 2, 1, {q, p}),
                     {p - p * std::cos(q) / 12, -std::sin(q) + (std::sin(2 * q) - p * p * std::sin(q)) / 24}),
            1e-14);
  EXPECT_LT(distance(modified_slope("symplectic-euler", Model::builtin("pendulum"), 1, 1, {q, p}),
                     {p - std::sin(q) / 2, -std::sin(q) + p * std::cos(q) / 2}),
            1e-14);
}

TEST(ModifiedEquation, IsFollowedToTheHigherOrder) {
  for (const auto& [method, name, terms, order] :
       {std::tuple{"rk2", "duffing", 3, 4}, {"verlet", "kepler", 2, 4}, {"yoshida4", "henon-heiles", 4, 6}}) {
    const Model model = Model::builtin(name);
    const Model modified = Model::parse(modified_equation(method, model, terms));
    const auto gap = [&, chosen = method](double step) {
      return distance(
          cells(integrate(model, {}, {.time = 1, .step = step, .method = chosen}), model.variables()),
          cells(integrate(modified, Members{}.set("h", step), {.time = 1, .tolerance = 1e-15}), model.variables()));
    };
    EXPECT_NEAR(observed_order(gap, 0.125, 1e-12), order, 0.1) << method;
  }
}

TEST(ModifiedEquation, WithoutTermsIsTheModelItself) {
  const std::string text =
      "[parameters]\n'σ' = 2\nh = '3*σ'\n[state]\nx = 'h/7'\n[equations]\n"
      "x = '-x^2/σ/h - (1 - x)*if(x < 1, min(x, h), -1)^-σ + 1/sqrt(x)*(x == 2) - (t - -x)'";
  const Model again = Model::parse(modified_equation("rk4", Model::parse(text), 0));
  const Options options{.time = 0.1, .step = 0.1, .method = "euler"};
  EXPECT_EQ(again.parameters(), (Words{"h_new", "σ", "h"}));
  EXPECT_NEAR(integrate(again, {}, options)["x"][0], integrate(Model::parse(text), {}, options)["x"][0], 1e-15);
}

}  // namespace
}  // namespace skewflow::test
