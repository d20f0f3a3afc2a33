#include "tests/support.hpp"

namespace skewflow::test {
namespace {

TEST(TimeStepping, OneMemberDoesNotSpoilTheRest) {
  for (const std::optional<double> step : {std::optional<double>(), std::optional(1e-3)}) {
    const Result result = integrate(scalar_flow("p*x^2", 1), Members{}.sweep("p", -1, 1, 3), {.time = 2, .step = step});
    EXPECT_NEAR(result["x"][0], 1.0 / 3, 1e-8);
    EXPECT_EQ(result["x"][1], 1);
    EXPECT_EQ(result.status, (std::vector{Status::ok, Status::ok, Status::diverged}));
    EXPECT_NEAR(result["t"][2], 1, 0.01);
    EXPECT_EQ(result.report.failures.at(result.status[2]), 1);
  }
}

TEST(TimeStepping, TheLastStepLandsOnTheEnd) {
  for (const double step : {0.4, 5.0, 0.1}) {
    for (const double time : {1.0, -1.0, 0.0}) {
      const Result result = integrate(scalar_flow("1"), {}, {.time = time, .step = step});
      EXPECT_EQ(result["t"], Numbers{time});
      EXPECT_NEAR(result["x"][0], time, 1e-15);
    }
  }
}

TEST(TimeStepping, SavesIncludeTheStartAndTheEnd) {
  for (const std::optional<double> step : {std::optional<double>(), std::optional(0.03)}) {
    const Result result = integrate(scalar_flow("1"), {}, {.time = 0.3, .step = step, .save_every = 0.1});
    EXPECT_EQ(result["t"], (Numbers{0, 0.1, 0.2, 0.3}));
    EXPECT_LT(distance(result["x"], result["t"]), 1e-15);
    EXPECT_EQ(integrate(scalar_flow("1"), {}, {.time = 1, .step = step, .save_every = 0.4})["t"],
              (Numbers{0, 0.4, 0.8, 1}));
  }
}

TEST(TimeStepping, SinglePrecisionKeepsTimeAfterALateStart) {
  const Options options{.time = 1, .start = 32768, .step = 0.001, .precision = "single"};
  const Result result = integrate(scalar_flow("1"), {}, options);
  EXPECT_EQ(result.report.steps, 1000);
  EXPECT_EQ(result["t"][0], 32769);
  EXPECT_NEAR(result["x"][0], 1, 1e-4);
  EXPECT_NEAR(integrate(scalar_flow("cos(t)"), {}, options)["x"][0], std::sin(32769) - std::sin(32768), 1e-5);
}

TEST(TimeStepping, StepsAreCountedBeyondWhatSinglePrecisionHolds) {
  const Result result = integrate(scalar_flow("1"), {}, {.time = 20000001, .step = 1, .precision = "single"});
  EXPECT_EQ(result.report.steps, 20000001);
}

TEST(TimeStepping, AnEscapeThatTurnsEverFasterEndsEarlyButAChirpGoesOn) {
  // Beyond Rossler's crisis y grows exponentially, and x and z turn at the rate sqrt(-y).
  const Result escape =
      lyapunov(Model::builtin("rossler"), Members{}.set("a", 0.45).set("c", 8), {.time = 1000, .statistics = true});
  EXPECT_EQ(escape.status[0], Status::diverged);
  EXPECT_LT(escape["steps"][0], 3e5);
  // The phase of this one is t^3 / 3, and its radius is t.
  const Model chirp = flow({{"x", "1", "x/t - t^2*y"}, {"y", "0", "y/t + t^2*x"}});
  const Result result = integrate(chirp, {}, {.time = 129, .start = 1, .tolerance = 1e-10});
  EXPECT_GT(result.report.steps, 3e5);
  EXPECT_NEAR(result["x"][0], 130 * std::cos((130.0 * 130 * 130 - 1) / 3), 1e-2);
}

TEST(TimeStepping, EachCauseOfFailureIsNamed) {
  EXPECT_EQ(integrate(scalar_flow("p*x^2", 1), {}, {.time = 0.99, .max_steps = 5}).status[0], Status::step_limit);
  EXPECT_TRUE(refuses([] { integrate(scalar_flow("1"), {}, {.step = 0.1, .max_steps = 5}); }, {"--max-steps"}));
  const Model rooted =
      Model::parse("[parameters]\np = 1\n[state]\nx = 'sqrt(p)'\n[equations]\nx = 'if(sqrt(x) > 5, 0, -1)'");
  EXPECT_EQ(integrate(rooted, Members{}.sweep("p", -1, 7, 5), {.time = 2, .step = 0.01}).status,
            (std::vector{Status::invalid_start, Status::diverged, Status::diverged, Status::ok, Status::ok}));
}

TEST(TimeStepping, DriftIsTheLargestChangeSoFar) {
  const Model model = Model::parse("[state]\nx = 0\n[equations]\nx = 'cos(t)'\n[invariants]\nI = 'x'");
  const Result result = integrate(model, {}, {.time = 3, .step = 0.001, .save_every = 1});
  EXPECT_LT(distance(result["I_drift"], {0, std::sin(1), 1, 1}), 1e-6);
  EXPECT_LT(integrate(Model::builtin("lotka-volterra"))["I_drift"][0], 1e-7);
}

TEST(TimeStepping, APulseAfterAQuietSpellIsNotJumpedOver) {
  const double area = std::sqrt(std::numbers::pi);
  EXPECT_NEAR(integrate(scalar_flow("exp(-(t - 137)^2)"), {}, {.time = 200})["x"][0], area, 1e-6);
  const Model pulsed = Model::parse("kind = 'matrix'\ngenerator = [['1i*(5 + exp(-(t - 1370)^2))']]");
  EXPECT_NEAR(integrate(pulsed, {}, {.time = 5000})["Y_1_1_re"][0], std::cos(25000 + area), 1e-6);
}

TEST(TimeStepping, ALimitOfStepsLeavesRoomForEveryRow) {
  const Result result = integrate(scalar_flow("p*x^2", 1), {}, {.time = 0.99, .max_steps = 2, .save_steps = true});
  EXPECT_EQ(result.status.back(), Status::step_limit);
  EXPECT_EQ(result.rows(), 3);
}

TEST(TimeStepping, SavesFromAContinuousExtensionMeetTheToleranceAndCostNoSteps) {
  // The solution is 2 + cos t at any rate p. At p = 100 the polynomial of dop853 misses it by up to 100 tolerances.
  const Model model = scalar_flow("p*(2 + cos(t) - x) - sin(t)", 3);
  for (const char* method : {"dop853", "tsit5"}) {
    for (const double tolerance : {1e-5, 1e-8, 1e-11}) {
      for (const double direction : {1, -1}) {
        const Options options{.time = 10 * direction, .tolerance = tolerance, .method = method, .save_every = 1e-3};
        const Result result =
            integrate(model, Members{}.sweep("p", {direction, 10 * direction, 100 * direction}), options);
        double worst = 0;
        for (std::size_t k = 0; k < result.rows(); ++k)
          worst = std::max(worst, std::abs(result["x"][k] / (2 + std::cos(result["t"][k])) - 1));
        EXPECT_LT(worst, 4 * tolerance) << method << " " << tolerance;
        EXPECT_LT(result.report.steps, (tolerance < 1e-8 ? 0.6 : 0.1) * static_cast<double>(result.rows())) << method;
      }
    }
  }
}

TEST(TimeStepping, SavesFromAContinuousExtensionDoNotDependOnTheNeighbours) {
  const Model model = scalar_flow("p*(2 + cos(t) - x) - sin(t)", 3);
  const Options options{.time = 5, .tolerance = 1e-5, .method = "dop853", .save_every = 0.02};
  const Result together = integrate(model, Members{}.sweep("p", {100, 1, 1000, 30}), options);
  const Result alone = integrate(model, Members{}.set("p", 100), options);
  EXPECT_TRUE(std::equal(alone["x"].begin(), alone["x"].end(), together["x"].begin()));
}

TEST(TimeStepping, AMapIsIterated) {
  const Result result =
      integrate(Model::builtin("logistic"), Members{}.set("r", 2).set("x", 0.25), {.time = 2, .save_every = 1});
  EXPECT_EQ(result["x"], (Numbers{0.25, 0.375, 0.46875}));
}

}  // namespace
}  // namespace skewflow::test
