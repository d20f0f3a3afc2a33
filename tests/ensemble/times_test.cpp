#include "tests/support.hpp"

namespace skewflow::test {
namespace {

using std::numbers::pi;

TEST(Times, EachMemberHasTheResultsOfARunWithItsNumbers) {
  const Model duffing = Model::builtin("duffing");
  const Numbers omegas{0.9, 1.2, 1.7};
  using Command = Result (*)(const Model&, const Members&, const Options&);
  const auto expect_like_plain_runs = [&](Command command, const Options& options,
                                          const std::function<Options(double)>& plain) {
    const Result result = command(duffing, Members{}.set("gamma", 0.1).sweep("omega", omegas), options);
    std::size_t row = 0;
    for (const double omega : omegas) {
      const Result alone = command(duffing, Members{}.set("gamma", 0.1).set("omega", omega), plain(omega));
      for (std::size_t own = 0; own < alone.rows(); ++own, ++row) {
        for (const Column& column : alone.columns)
          EXPECT_NEAR(result[column.name].at(row), column.values[own], 1e-11) << column.name;
      }
    }
    EXPECT_EQ(row, result.rows());
  };
  expect_like_plain_runs(section, {.time = 30, .transient = 10, .period_expression = "2*pi/omega"},
                         [](double omega) { return Options{.time = 30, .transient = 10, .period = 2 * pi / omega}; });
  expect_like_plain_runs(
      lyapunov, {.time_expression = "100/omega", .start_expression = "omega", .step_expression = "0.1/omega"},
      [](double omega) { return Options{.time = 100 / omega, .start = omega, .step = 0.1 / omega}; });
  expect_like_plain_runs(averages, {.time_expression = "200/omega", .transient_expression = "omega - 0.9"},
                         [](double omega) { return Options{.time = 200 / omega, .transient = omega - 0.9}; });
}

TEST(Times, MayBeZeroForSomeMembersOfAMethodThatSurveysItsStep) {
  const Model oscillator = Model::parse(
      "kind = 'hamiltonian'\nhamiltonian = '(p^2 + q^2)/2'\n[parameters]\nT = 1\n[define]\nhalf = 'T/2'\n"
      "[coordinates]\nq = 1\n[momenta]\np = 0");
  const Result result = integrate(oscillator, Members{}.sweep("T", {0, 3, 8}),
                                  {.check = true, .time_expression = "-half", .save_every_expression = "1 + T/8"});
  EXPECT_EQ(result["t"], (Numbers{0, 0, -1.375, -1.5, 0, -2, -4}));
  for (std::size_t row = 0; row < result.rows(); ++row) EXPECT_NEAR(result["q"][row], std::cos(result["t"][row]), 1e-7);
  EXPECT_TRUE(result.report.warnings.empty());
}

TEST(Times, AreCheckedForEveryMemberBeforeAnyWork) {
  const Model lorenz = Model::builtin("lorenz");
  const Members members = Members{}.sweep("rho", {2, 1, -1});
  EXPECT_TRUE(refuses([&] { integrate(lorenz, members, {.step_expression = "rho"}); }, {"rho = -1", "--step"}));
  EXPECT_TRUE(refuses([&] { integrate(lorenz, members, {.time_expression = "rho"}); }, {"rho = -1", "sign"}));
  EXPECT_TRUE(
      refuses([&] { integrate(lorenz, members, {.time_expression = "1/(rho - 1)^2"}); }, {"rho = 1", "finite"}));
  EXPECT_TRUE(refuses([&] { integrate(lorenz, members, {.time_expression = "x"}); }, {"--time", "variables"}));
  EXPECT_TRUE(refuses([&] { integrate(lorenz, members, {.time_expression = "rh0"}); }, {"did you mean 'rho'"}));
  EXPECT_TRUE(refuses([&] { basins(lorenz, members, {.time_expression = "rho^2"}); }, {"equal times"}));
  EXPECT_TRUE(refuses(
      [] {
        integrate(Model::builtin("logistic"), Members{}.sweep("r", {2, 2.5}), {.time_expression = "r"});
      },
      {"r = 2.5", "iterations"}));
}

TEST(Transient, OfIntegrateComesBeforeItsFirstRow) {
  const Model decay = scalar_flow("-x", 1);
  const Result saves = integrate(decay, {}, {.time = 1, .transient = 2, .save_every = 0.5});
  EXPECT_EQ(saves["t"], (Numbers{2, 2.5, 3}));
  EXPECT_LT(distance(saves["x"], {std::exp(-2), std::exp(-2.5), std::exp(-3)}), 1e-8);
  EXPECT_EQ(integrate(decay, {}, {.time = 0, .transient = 2, .save_every = 0.5})["t"], Numbers{2});
  EXPECT_EQ(integrate(decay, {}, {.time = -1, .transient = 2})["t"], Numbers{-3});
  EXPECT_EQ(integrate(decay, {}, {.time = 0.5, .transient = 2, .step = 0.25, .save_steps = true})["t"],
            (Numbers{2, 2.25, 2.5}));
}

TEST(Rate, GivesRotationNumbersOfFlowsAndMaps) {
  const Model adler = flow({{"x", "0", "1.25 - sin(x)"}}, "[outputs]\nturning = 'rate(x)'\nsecond = 'rate(turning*t)'");
  const Result start = integrate(adler, {}, {.time = 0, .start = 2});
  EXPECT_EQ(cells(start, {"turning", "second"}), (Numbers{1.25, 1.25 - 2 * 1.25}));
  EXPECT_NEAR(averages(adler, {}, {.window = "smooth"})["turning_mean"][0], 0.75, 1e-6);
  // Shenker, "Scaling behavior in a map of a circle onto itself".
  const Model circle = Model::parse(
      "kind = 'map'\n[state]\nx = 0\n[equations]\nx = 'mod(x + 0.6066610634702 - sin(2*pi*x)/(2*pi), 1)'\n"
      "[outputs]\nwinding = 'rate(x)'");
  EXPECT_NEAR(averages(circle, {}, {.window = "smooth"})["winding_mean"][0], std::numbers::phi - 1, 5e-9);
  EXPECT_TRUE(refuses_model("[state]\nx = 1\n[equations]\nx = 'rate(x)'", {"'rate'", "[outputs]"}));
  EXPECT_EQ(
      Model::parse("[parameters]\nrate = 1\n[state]\nx = 1\n[equations]\nx = 'rate'\n[outputs]\ny = 'rate*rate(x)'")
          .parameters(),
      Words{"rate"});
}

TEST(VectorField, HasTheEquationsAndTheirDerivatives) {
  const VectorField field(Model::builtin("lorenz"), Members{}.set("rho", 20).set("y", 5));
  const Numbers y{1, 2, 3};
  EXPECT_EQ(field.initial(), (Numbers{1, 5, 1}));
  EXPECT_EQ(field.rhs(0, y), (Numbers{10, 15, -6}));
  EXPECT_EQ(field.jacobian(0, y), (Numbers{-10, 10, 0, 17, -1, -1, 2, 1, -8.0 / 3}));
  EXPECT_TRUE(refuses([&] { field.rhs(0, Numbers{1}); }, {"3 variables"}));
  EXPECT_TRUE(refuses([] { const VectorField many(Model::builtin("lorenz"), Members{}.sweep("rho", 0, 1, 2)); },
                      {"one member"}));
  EXPECT_EQ(VectorField(Model::builtin("lorenz96"), Members{}.set("N", 5)).dimension(), 5);
}

}  // namespace
}  // namespace skewflow::test
