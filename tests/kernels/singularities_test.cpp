#include "tests/support.hpp"

namespace skewflow::test {
namespace {

constexpr double turn = 2 * std::numbers::pi;

TEST(Encounters, AnEccentricOrbitTakesFewStepsAndItsEnergyDoesNotDrift) {
  const Members comet = Members{}.set("e", 0.999);
  const Result short_run = integrate(Model::builtin("kepler"), comet, {.time = 100.5 * turn});
  EXPECT_LT(short_run.report.steps, 1e6);
  EXPECT_LT(distance(cells(short_run, {"q1", "q2"}), {-1.999, 0}), 1e-6);
  // The energy error of the default method is rounding alone, which grows as a random walk.
  const auto drift = [&](double turns) {
    return integrate(Model::builtin("kepler"), comet,
                     {.time = turns * turn, .method = "yoshida6", .save_every = 7})["energy_drift"]
        .back();
  };
  EXPECT_LT(drift(3000.5), 4 * drift(100.5));
}

TEST(Encounters, ALateOneIsResolvedOrReported) {
  // The fast oscillator uses up the pilot's steps long before the body falls in from its far point.
  const Model model = Model::parse(R"(kind = 'hamiltonian'
hamiltonian = '(px^2 + py^2 + pz^2)/2 - 1/sqrt(x^2 + y^2) + 200*z^2'
[coordinates]
x = 100
y = 0
z = 0.001
[momenta]
px = 0
py = 1e-4
pz = 0
)");
  const double period = turn * std::pow(1 / (0.02 - 1e-8), 1.5);
  const Result end = integrate(model, {}, {.time = period});
  EXPECT_EQ(end.status[0], Status::ok);
  EXPECT_LT(distance(cells(end, {"x", "y"}), {100, 0}), 1e-4);
  EXPECT_EQ(indicators(model, {}, {.time = period}).report.redone, 1);
  EXPECT_EQ(integrate(model, {}, {.time = period, .method = "ab4"}).status[0], Status::inaccurate);
}

TEST(EnergyWatch, ReportsAMethodThatDrifts) {
  const Result end = integrate(Model::builtin("kepler"), {}, {.time = 1e6, .tolerance = 1e-6, .method = "tsit5"});
  EXPECT_EQ(end.status[0], Status::inaccurate);
  EXPECT_GT(end["energy_drift"][0], 1e-3);
  EXPECT_LT(end["energy_drift"][0], 1e-2);
  EXPECT_TRUE(mentions(end.report.warnings.at(0), {"1 inaccurate", "energy", "--method"}));
}

TEST(EnergyWatch, MendsAPoissonModelWhoseEnergyTheDefaultDoesNotKeep) {
  const Model model = Model::parse(
      "kind = 'poisson'\nhamiltonian = 'log(u) - u + 2*log(v) - v'\nstructure = [[0, '-u*v'], ['u*v', 0]]\n[state]\nu "
      "= 4\nv = 2");
  const Result end = integrate(model, {}, {.time = 1e5, .tolerance = 1e-6});
  EXPECT_EQ(end.status[0], Status::ok);
  EXPECT_LT(end["energy_drift"][0], 5e-3);
}

TEST(SingularPoints, ASteepSigmoidHasAFiniteDerivative) {
  const Model model = flow({{"x", "0", "x + 2*pi*y - (x^2 + y^2)*x - 10*sin(2*pi*t) + 1/(1 + exp(-400*x))"},
                            {"y", "1", "-2*pi*x + y - (x^2 + y^2)*y"}});
  // The Floquet exponents of its cycle, by SciPy's DOP853.
  EXPECT_LT(distance(cells(lyapunov(model), {"lambda_1", "lambda_2"}), {-2.688385, -9.974301}), 1e-5);

  const Model step = Model::parse(
      "kind = 'hamiltonian'\nhamiltonian = 'p^2/2 + 1/(1 + exp(-400*q)) + tanh(300*q)'\n[coordinates]\nq = "
      "-5\n[momenta]\np = 3");
  EXPECT_NEAR(integrate(step, {}, {.time = 5})["p"][0], std::sqrt(9 - 2 * 3), 1e-6);
}

TEST(SingularPoints, QuotientsTakeTheirLimitsWithTheirDerivatives) {
  struct Case {
    std::string quotient;
    double limit;
    double slope;
    std::function<double(double)> elsewhere;
  };
  const std::vector<Case> cases{
      {"u/(exp(u) - 1)", 1, -0.5, [](double u) { return u / std::expm1(u); }},
      {"0.01*((u - 55) + 55)/(1 - exp(-((u - 55) + 55)/10))", 0.1, 0.005,
       [](double u) { return -0.01 * u / std::expm1(-u / 10); }},
      {"3/u*sin(2*u)", 6, 0, [](double u) { return 3 * std::sin(2 * u) / u; }},
      {"(1 - cos(u))/u^2", 0.5, 0, [](double u) { return 2 * std::pow(std::sin(u / 2) / u, 2); }},
      {"log(1 + u)/u", 1, -0.5, [](double u) { return std::log1p(u) / u; }},
      {"tanh(u)/asin(u)", 1, 0, [](double u) { return std::tanh(u) / std::asin(u); }},
      {"sin(sqrt(u^2))/sqrt(u^2)", 1, 0, [](double u) { return std::sin(u) / u; }}};
  std::string outputs = "[outputs]\n";
  std::vector<std::array<std::string, 3>> variables;
  for (std::size_t k = 0; k < cases.size(); ++k) {
    outputs += fmt::format("f{} = '{}'\n", k, cases[k].quotient);
    std::string own = cases[k].quotient;
    std::ranges::replace(own, 'u', static_cast<char>('A' + k));
    variables.push_back({std::string(1, static_cast<char>('A' + k)), "0", fmt::format("{} - {}", own, cases[k].limit)});
  }
  const Numbers places{0, 1e-9, -0.05, 0.0999, 0.3};
  const Result values = integrate(flow({{"u", "0", "0"}}, outputs), Members{}.sweep("u", places));
  const Result rates = lyapunov(flow(variables), {}, {.time = 1, .transient = 0, .initial_frame = "identity"});
  Numbers slopes;
  for (std::size_t k = 0; k < cases.size(); ++k) {
    for (std::size_t row = 0; row < places.size(); ++row)
      EXPECT_TRUE(within_share(values[fmt::format("f{}", k)][row],
                               row == 0 ? cases[k].limit : cases[k].elsewhere(places[row]), 1e-14))
          << cases[k].quotient;
    slopes.push_back(cases[k].slope);
  }
  std::ranges::sort(slopes, std::greater());
  for (std::size_t k = 0; k < cases.size(); ++k)
    EXPECT_NEAR(rates[fmt::format("lambda_{}", k + 1)][0], slopes[k], 1e-8);
}

TEST(SingularPoints, AnyOtherIsAnInvalidStartThatNamesItsEquation) {
  const Model model = flow({{"x", "1", "-x"}, {"radius", "0", "1/radius"}});
  const Result ends = integrate(model, Members{}.sweep("radius", {1, 0}));
  EXPECT_EQ(ends.status, (std::vector{Status::ok, Status::invalid_start}));
  EXPECT_TRUE(mentions(ends.report.warnings.at(0),
                       {"1 of 2 members failed", "member 2", "radius = 0", "equation of 'radius'"}));
}

TEST(SingularPoints, AFrameThatCollapsesInTheTransientIsRenewed) {
  const Model model =
      Model::parse("kind = 'map'\n[state]\nx = 0\ny = 0.1\n[equations]\nx = 'y'\ny = '0.87*y + 0.75 - x^2'");
  // A plain loop over a million iterations gives these within 4e-4.
  EXPECT_LT(distance(cells(lyapunov(model, {}, {.time = 1e6}), {"lambda_1", "lambda_2"}), {0.1305, -0.1148}), 3e-3);
  EXPECT_EQ(indicators(model, {}, {.transient = 10}).status[0], Status::ok);
  EXPECT_EQ(lyapunov(model, {}, {.transient = 0}).status[0], Status::rank_lost);
}

TEST(SingularPoints, AnEscapingOrbitHasDiverged) {
  for (const double transient : {0, 100})
    EXPECT_EQ(lyapunov(Model::builtin("henon"), Members{}.sweep("a", {2, 2.5, 3}), {.transient = transient})
                  .report.failures.at(Status::diverged),
              3);
  const Result blown = integrate(scalar_flow("x^2", 1));
  EXPECT_EQ(blown.status[0], Status::diverged);
  EXPECT_NEAR(blown["t"][0], 1, 1e-7);
}

TEST(SingularPoints, AFailedMemberEndsWithItsLastGoodState) {
  const Result blown = integrate(scalar_flow("x^2", 1), {}, {.step = 0.01});
  EXPECT_EQ(blown.status[0], Status::diverged);
  EXPECT_TRUE(std::isfinite(blown["x"][0]));
  EXPECT_TRUE(mentions(blown.report.warnings.at(0), {"diverged", "at t = 1.0", "--step"}));
}

TEST(SingularPoints, AnOrbitThatRoundingHasTrappedIsNamed) {
  const Model model = Model::parse(
      "kind = 'map'\n[state]\nx = '4 - pi'\n[equations]\nx = 'if(x < 0.25, 4*x, if(x < 0.5, 2 - 4*x, 2*x - 1))'");
  EXPECT_TRUE(mentions(lyapunov(model).report.warnings.at(0), {"rounding has trapped the orbit"}));
  EXPECT_TRUE(lyapunov(Model::builtin("henon")).report.warnings.empty());
}

}  // namespace
}  // namespace skewflow::test
