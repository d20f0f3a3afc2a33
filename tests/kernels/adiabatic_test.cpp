// The exact states come from Taylor series in extended precision, and the errors from an independent implementation.
#include <array>

#include "tests/support.hpp"

namespace skewflow::test {
namespace {

Model three_modes() {
  return Model::parse(R"toml(kind = "oscillatory"
epsilon = 1e-3
[define]
"B[i in 1..3, j in 1..3]" = [["2 + t/2", "(1 + t)/2", "1/4 + t^2/2"], ["(1 + t)/2", "4 - t/4 + t^2/2", "(1 - t)/2"], ["1/4 + t^2/2", "(1 - t)/2", "7 + t"]]
[stiffness]
"A[i in 1..3, j in 1..3]" = "sum(k in 1..3, B[i,k]*B[k,j])"
[coordinates]
x1 = 1
x2 = 0
x3 = -1
[velocities]
v1 = 0
v2 = "1/epsilon"
v3 = "1/epsilon")toml");
}

Model one_mode(const std::string& lines) {
  return Model::parse("kind = 'oscillatory'\nepsilon = 0.01\n" + lines +
                      "\n[coordinates]\nx1 = 1\n[velocities]\nv1 = 0");
}

struct Reference {
  double delta;  ///< 0 for the problem with three modes.
  double epsilon;
  Numbers x;
  Numbers scaled_velocity;

  Result run(Options options) const {
    options.start = -1;
    options.time = options.time.value_or(2);
    if (delta == 0) return integrate(three_modes(), Members{}.set("epsilon", epsilon), options);
    return integrate(Model::builtin("avoided-crossing"), Members{}.set("epsilon", epsilon).set("delta", delta),
                     options);
  }

  Numbers part(const Result& result, char name, std::optional<std::size_t> row = {}) const {
    Numbers values;
    for (std::size_t k = 1; k <= x.size(); ++k)
      values.push_back((name == 'v' ? epsilon : 1) * cells(result, {fmt::format("{}{}", name, k)}, row)[0]);
    return values;
  }

  double error(const Result& result) const {
    return distance(part(result, 'x'), x) +
           (result.report.method == "gautschi" ? 0 : distance(part(result, 'v'), scaled_velocity));
  }
};

const std::array<Reference, 6> references{
    {{1, 1e-2, {-0.81476688287, -0.13553832701}, {1.97692025445, 0.39965694864}},
     {1, 1e-3, {0.95665349942, 0.10928243344}, {-0.47298993719, 0.09748792249}},
     {1, 1e-4, {-0.67806119688, -0.17517208327}, {-2.65345033784, -0.45349617821}},
     {0.1, 1e-2, {0.25949682233, -0.39635806892}, {1.24244794913, -2.78111732049}},
     {0.01, 1e-2, {-0.75732911996, -0.10582612234}, {0.24692493046, -1.77805482029}},
     {0, 1e-3, {0.12447106670, 0.18865927719, -0.68207928929}, {-1.71100650941, 1.38375151470, -1.95617378096}}}};

const Words oscillatory_methods{"adiabatic-midpoint", "adiabatic-magnus", "gautschi", "averaged-magnus2",
                                "modified-magnus4"};

class OscillatoryMethod : public ::testing::TestWithParam<std::string> {};

TEST_P(OscillatoryMethod, HasTheReferenceErrors) {
  const auto column = std::ranges::find(oscillatory_methods, GetParam()) - oscillatory_methods.begin();
  for (const auto& [problem, steps, errors] :
       std::vector<std::tuple<int, int, Numbers>>{{0, 32, {5.494e-2, 1.840e-2, 7.634e+1, 1.299e+0, 9.769e-1}},
                                                  {0, 128, {2.209e-3, 7.344e-4, 2.355e+0, 9.790e-3, 2.638e-3}},
                                                  {0, 2048, {1.300e-5, 3.426e-6, 1.228e-2, 2.631e-5, 2.388e-8}},
                                                  {1, 128, {6.674e-4, 4.836e-4, 3.520e+3, 4.578e-1, 8.258e-1}},
                                                  {1, 512, {3.659e-4, 5.515e-5, 8.628e+0, 1.189e-3, 3.765e-3}},
                                                  {2, 1024, {2.934e-5, 1.640e-5, 1.286e+2, 8.263e-3, 3.262e-2}},
                                                  {3, 128, {6.422e-4, 2.606e-4, 4.614e+0, 6.174e-3, 4.790e-4}},
                                                  {4, 512, {4.926e-5, 2.499e-3, 1.504e-1, 1.118e-4, 4.902e-8}},
                                                  {5, 128, {3.863e-5, 2.554e-5, 5.525e+0, 1.142e-1, 2.434e+0}}}) {
    const Reference& reference = references.at(problem);
    EXPECT_TRUE(
        within_share(reference.error(reference.run({.step = 2.0 / steps, .method = GetParam()})), errors[column], 0.01))
        << problem << ", " << steps;
  }
}

TEST_P(OscillatoryMethod, HasItsOrderInShortStepsAndChoosesASoundOne) {
  const Reference& reference = references[0];
  const auto error = [&](double step) { return reference.error(reference.run({.step = step, .method = GetParam()})); };
  EXPECT_NEAR(observed_order(error, 1.0 / 256, 1e-8), GetParam() == "modified-magnus4" ? 4 : 2, 0.25);
  EXPECT_LT(reference.error(reference.run({.method = GetParam()})), 1e-4);
}

INSTANTIATE_TEST_SUITE_P(, OscillatoryMethod, ::testing::ValuesIn(oscillatory_methods), test_name);

TEST(Adiabatic, TheFirstAndLastStatesAreTheReferenceOnes) {
  for (const auto& [method, row, x, v] : std::vector<std::tuple<std::string, std::size_t, Numbers, Numbers>>{
           {"adiabatic-midpoint", 1, {-1.2101127926, 0.6478784378}, {1.6491011437, 0.0999534685}},
           {"adiabatic-midpoint", 32, {-0.8368563989, -0.1219520869}, {2.0016171120, 0.3844464487}},
           {"adiabatic-magnus", 1, {-1.2094607381, 0.6468590981}, {1.6489618806, 0.1001122261}},
           {"adiabatic-magnus", 32, {-0.8193389731, -0.1327293195}, {1.9880367436, 0.3928485518}}}) {
    const Result result = references[0].run({.step = 0.0625, .method = method, .save_every = 0.0625});
    EXPECT_LT(distance(references[0].part(result, 'x', row), x) + distance(references[0].part(result, 'v', row), v),
              1e-9)
        << method << row;
  }
}

TEST(Adiabatic, TheOrderIsTwoUniformlyInEpsilon) {
  for (const double epsilon : {1e-2, 1e-3, 1e-4}) {
    const Reference problem{0, epsilon, Numbers(3), {}};
    const Result exact = problem.run({.tolerance = 1e-13, .method = "dop853", .save_every = 0.0625});
    for (int steps = epsilon > 5e-3 ? 32 : epsilon > 5e-4 ? 64 : 256; steps <= 2048; steps *= 2) {
      for (const auto& [method, constant] : {std::pair{"adiabatic-midpoint", 0.49}, {"adiabatic-magnus", 0.145}}) {
        const Result result = problem.run({.step = 2.0 / steps, .method = method, .save_every = 0.0625});
        for (std::size_t row = 0; row < exact.rows(); ++row) {
          const double error = distance(problem.part(result, 'x', row), problem.part(exact, 'x', row)) +
                               distance(problem.part(result, 'v', row), problem.part(exact, 'v', row));
          ASSERT_LT(error, constant * 4 / steps / steps) << method << ", " << epsilon << ", " << steps;
        }
      }
    }
  }
}

TEST(Adiabatic, TheDefaultResolvesANearMissAndStaysBelowTheRootOfEpsilon) {
  for (const Reference& reference : references) {
    const Result result = reference.run({.statistics = true});
    EXPECT_LT(reference.error(result), 3e-5) << reference.delta;
    EXPECT_LT(result["longest_step"][0], std::sqrt(reference.epsilon));
    EXPECT_TRUE(result.report.warnings.empty());
  }
  const Result sweep = integrate(Model::builtin("avoided-crossing"), Members{}.sweep("epsilon", 0.1, 1e-4, 2),
                                 {.time = 1, .step = 0.02});
  EXPECT_TRUE(mentions(sweep.report.warnings.at(0), {"--step", "0.01"}));
}

TEST(Adiabatic, ChangedStepsSlowFrequenciesAndBackwardRunsStayAccurate) {
  EXPECT_LT(references[1].error(references[1].run({.step = 0.003, .save_every = 0.1})), 1e-3);
  const Reference slow{1, 100, Numbers(2), {}};
  const Numbers exact = slow.part(slow.run({.tolerance = 1e-13, .method = "dop853"}), 'x');
  EXPECT_LT(distance(slow.part(slow.run({.step = 1.0 / 128, .method = "adiabatic-midpoint"}), 'x'), exact),
            13.0 / 128 / 128);
  const Members end =
      Members{}.set("x1", -0.81476688287).set("x2", -0.13553832701).set("v1", 197.692025445).set("v2", 39.965694864);
  EXPECT_LT(distance(cells(integrate(Model::builtin("avoided-crossing"), end, {.time = -2, .start = 1}), {"x1", "x2"}),
                     {1, 0}),
            1e-5);
}

TEST(Adiabatic, ActionsAreEnergyOverFrequencyAndNearlyConstant) {
  const Result result =
      integrate(one_mode("stiffness = [['4 + t']]"), Members{}.set("epsilon", 1e-4), {.time = 5, .save_every = 1});
  for (const double action : result["action_1"]) EXPECT_NEAR(action, 1, 1e-4);
}

TEST(Adiabatic, StartsWhereTheStiffnessIsUndefinedBefore) {
  const Model model = one_mode("stiffness = [['4 + t + sqrt(t)^6']]");
  EXPECT_NEAR(integrate(model, {}, {.time = 1, .step = 0.01})["x1"][0],
              integrate(model, {}, {.time = 1, .tolerance = 1e-12, .method = "dop853"})["x1"][0], 1e-5);
}

TEST(Adiabatic, AForceIsFollowedToTheFourthPowerOfEpsilon) {
  const Model model = Model::parse("force = [1, 't']\n" + Model::builtin("avoided-crossing").text());
  const Reference exact{0.1, 0.01, {0.699013124, -0.327851572}, {-0.348651951, -2.074956933}};
  const Members members = Members{}.set("delta", 0.1);
  const Result result = integrate(model, members, {.time = 2, .start = -1, .step = 1e-4, .method = "adiabatic-magnus"});
  EXPECT_TRUE(within_share(exact.error(result), 1.2e-4, 0.05));
  EXPECT_TRUE(mentions(result.report.warnings.at(0), {"epsilon^4"}));
  EXPECT_LT(exact.error(integrate(model, members, {.time = 2, .start = -1})), 1e-5);
}

TEST(Adiabatic, FailuresOfTheStiffnessAreNamed) {
  for (const std::optional<double> step : {std::optional<double>(), std::optional(0.003)}) {
    const Result crossing = integrate(Model::builtin("avoided-crossing"), Members{}.sweep("delta", 0, 2, 3),
                                      {.time = 2, .start = -1, .step = step});
    EXPECT_EQ(crossing.status[0], Status::frequencies_collide);
    EXPECT_EQ(crossing.status[1], Status::ok);
    EXPECT_EQ(integrate(one_mode("stiffness = [['1 - t']]"), {}, {.time = 2, .step = step}).status[0],
              Status::not_positive_definite);
  }
  EXPECT_TRUE(refuses([] { one_mode("stiffness = [['x1']]"); }, {"not on the variables"}));
  EXPECT_TRUE(
      refuses_model("kind = 'oscillatory'\nepsilon = 1\nstiffness = [[2, 't'], [1, 2]]\n[coordinates]\n'x[i in 1..2]' "
                    "= 0\n[velocities]\n'v[i in 1..2]' = 0",
                    {"m.toml:3", "symmetric", "(1, 2)"}));
}

}  // namespace
}  // namespace skewflow::test
