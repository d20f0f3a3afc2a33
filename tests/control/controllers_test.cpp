// The steppers here have errors that are known in closed form, and so are the steps that a controller should take.
#include "kernels/control/fixed_steps.hpp"
#include "kernels/control/surveys.hpp"
#include "kernels/steppers/retracing.hpp"
#include "tests/control/hand_written.hpp"

namespace skewflow::kernels::test {
namespace {

/// A step from t meets the tolerance up to the length longest(t).
struct Scripted : Exponential {
  double (*longest)(double) = nullptr;
  Vector<double, 2> closeness(double t, const Column& /*y*/, const Vector<double, 1>& /*h*/) const {
    return {{100 * (2 + std::sin(t)), 100 * std::cos(t)}};
  }
};

/// Its state is the exact solution.
struct Exact : OneStepMethod<Scripted> {
  static constexpr int order = 5;
  static constexpr int estimate_order = 4;
  static Outcome<double> step(const Scripted& system, const Interval<double>& interval, State& y,
                              NoMemory& /*memory*/) {
    y[0] *= std::exp(system.rate * interval.h);
    return {square(interval.tolerance * std::pow(interval.h / system.longest(interval.t), 5))};
  }
};

using Adapting = Integrator<AdaptiveSteps<Exact>>;

Scripted script(double (*longest)(double), double rate = 0) { return {{{}, rate}, longest}; }

std::vector<double> lengths(const std::vector<double>& ends) {
  std::vector<double> differences;
  for (std::size_t k = 0; k < ends.size(); ++k) differences.push_back(ends[k] - (k > 0 ? ends[k - 1] : 0));
  return differences;
}

TEST(AdaptiveSteps, TheyGrowByAtMostFiveAndSettleAtNineTenthsOfWhatIsAllowed) {
  Driver<Adapting> run(script([](double) { return 1.0; }), {.duration = 20, .tolerance = 1e-8}, {{1}});
  run.integrator.controller.step = 1e-3;
  const std::vector<double> steps = lengths(run.step_ends());
  for (int k = 0; k < 5; ++k) EXPECT_NEAR(steps[k], 1e-3 * std::pow(5, k), 1e-15);
  for (int k = 5; k < 20; ++k) EXPECT_NEAR(steps[k], 0.9, 1e-4);
  EXPECT_EQ(run.integrator.controller.statistics().rejected, 0);
  // Two halves end the run, and no sliver.
  EXPECT_NEAR(steps.back(), steps[steps.size() - 2], 1e-12);
  EXPECT_GT(steps.back(), 0.45);
  EXPECT_EQ(run.integrator.elapsed(), 20);
}

TEST(AdaptiveSteps, AStepIsAcceptedUpToTheToleranceAndNoFurther) {
  for (const double length : {0.99, 1.01}) {
    Driver<Adapting> run(script([](double) { return 1.0; }), {.duration = 20, .tolerance = 1e-4}, {{1}});
    run.integrator.controller.step = length;
    run.integrator.advance(run.system, run.schedule, 1.0);
    EXPECT_EQ(run.integrator.moved(), length < 1);
  }
}

TEST(AdaptiveSteps, AStepThatLandsDoesNotShortenTheNext) {
  Driver<Adapting> run(script([](double) { return 1.0; }), {.duration = 1e-6, .tolerance = 1e-4}, {{1}});
  run.integrator.controller.step = 0.9;
  EXPECT_EQ(run.step_ends(), std::vector{1e-6});
  EXPECT_EQ(run.integrator.controller.step, 0.9);
}

TEST(AdaptiveSteps, TheLimitOfStepsIsExact) {
  for (const double most : {3, 4}) {
    Driver<Adapting> run(script([](double) { return 1.0; }), {.duration = 3.5, .tolerance = 1e-4, .max_steps = most},
                         {{1}});
    run.integrator.controller.step = 0.9;
    run.finish();
    EXPECT_EQ(run.integrator.status, most == 3 ? status::step_limit : status::running);
  }
}

TEST(AdaptiveSteps, StepsThatVanishAtASingularPointUnderflowThere) {
  Driver<Adapting> run(script([](double t) { return (1 - t) / 4; }), {.duration = 2, .tolerance = 1e-8}, {{1}});
  run.finish();
  EXPECT_EQ(run.integrator.status, status::step_underflow);
  EXPECT_NEAR(run.integrator.elapsed(), 1, 1e-13);
}

TEST(AdaptiveSteps, AMemberThatWouldNeedOverTenTimesItsLimitEndsAfterAMillionSteps) {
  // Its steps are 0.9, and it may take 1.1e6 of them.
  for (const double overrun : {9, 12}) {
    Driver<Adapting> run(script([](double) { return 1.0; }),
                         {.duration = overrun * 0.9 * 1.1e6, .tolerance = 1e-8, .max_steps = 1.1e6}, {{1}});
    run.finish();
    const auto counts = run.integrator.controller.statistics();
    EXPECT_EQ(run.integrator.status, status::step_limit);
    EXPECT_EQ(counts.steps + counts.rejected, overrun < 10 ? 1.1e6 : 0x1p20);
  }
}

TEST(AdaptiveSteps, ShrinkingStepsAreAnEscapeOnlyIfTheStateGrows) {
  for (const double rate : {0, 1}) {
    Driver<Adapting> run(script([](double t) { return std::exp(-t); }, rate),
                         {.duration = 30, .tolerance = 1e-8, .max_steps = 3e5}, {{1}});
    run.finish();
    EXPECT_EQ(run.integrator.status, rate > 0 ? status::diverged : status::step_limit);
  }
}

/// x' = -rate (x - cos t) - sin t, whose solution cos t is the same at any rate.
struct Relaxing : Exponential {
  Column rhs(double t, const Column& y, Linearization& /*at*/) const {
    return {{-rate * (y[0] - 2 - std::cos(t)) - std::sin(t)}};
  }
};

TEST(StiffnessTest, OnlyAMemberWhoseStepsStabilitySetsIsHandedOn) {
  // The method is stable up to h rate = 2.5.
  using Test = StiffnessTest<Relaxing, StiffnessForm{OnStiffness::hand_on, 12, 1}>;
  for (const double rate : {1.0, 1e4}) {
    Driver<Integrator<AdaptiveSteps<Pair<Relaxing>, Test>>> run({{{}, rate}}, {.duration = 200, .tolerance = 1e-6},
                                                                {{3}});
    run.finish();
    EXPECT_EQ(run.integrator.status, rate > 1 ? status::handed_on : status::running);
  }
}

TEST(FixedSteps, ARemainderThatIsOnlyRoundingMakesNoStep) {
  for (const auto& [step, steps] : {std::pair{0.1, 10}, {0.333333333333, 3}, {0.3333333, 4}, {7, 1}}) {
    Driver<Integrator<FixedSteps<Fixed<Exponential>>>> run({}, {.duration = 1, .step = step}, {{1}});
    EXPECT_EQ(run.step_ends().size(), steps) << step;
    EXPECT_EQ(run.integrator.elapsed(), 1);
  }
}

TEST(SurveyedStep, ItIsTheShortestThatThePilotNeedsAndDividesALeg) {
  Scripted system = script([](double t) { return 0.05 + 0.01 * square(t - 5); });
  const Schedule schedule{.duration = 10, .tolerance = 1e-6, .max_steps = 1e6, .stop_interval = 1};
  SurveyedStep<Adapting, SurveyForm{.percent_of_pilot = 50, .hands_on_uneven = false, .watched = false}> survey{};
  survey.start(system, schedule, {{1}});
  while (!survey.done()) survey.advance(system, schedule, 16);
  double status = status::running;
  // Half of nine tenths of 0.05 is 1 / 44.4.
  EXPECT_DOUBLE_EQ(survey.step(system, schedule, status), 1.0 / 45);
  EXPECT_EQ(status, status::running);
}

struct GivenRule {
  StepRule<double> step(const Scripted& /*system*/, const Schedule& /*schedule*/, double& /*status*/) const {
    return {1, 1};
  }
};

/// Symmetric, and wrong by an amount that tells its steps apart.
struct Trapezoidal : Exact {
  static Outcome<double> step(const Scripted& /*system*/, const Interval<double>& interval, State& y,
                              NoMemory& /*memory*/) {
    y[0] *= (1 + interval.h / 2) / (1 - interval.h / 2);
    return {};
  }
};

TEST(ReversibleSteps, TheyFollowTheirRuleAndStopsLeaveThemAsTheyAre) {
  using Reversible = Integrator<ReversibleSteps<Retracing<Trapezoidal>, GivenRule>>;
  Driver<Reversible> straight({}, {.duration = 10}, {{1}});
  const std::vector<double> ends = straight.step_ends();
  for (std::size_t k = 1; k + 1 < ends.size(); ++k) {
    const double middle = (ends[k] + ends[k - 1]) / 2;
    EXPECT_NEAR((ends[k] - ends[k - 1]) * std::pow(1 + 100 * (2 + std::sin(middle)), 0.25), 1, 0.01);
  }

  Driver<Reversible> stopping({}, {.duration = 10}, {{1}});
  for (int stop = 1; stop <= 100; ++stop) {
    stopping.integrator.aim(true, stop / 10.0);
    stopping.finish();
  }
  EXPECT_NEAR(stopping.integrator.y[0] / straight.integrator.y[0], 1, 1e-12);
  EXPECT_GT(straight.integrator.y[0] / std::exp(10), 1.01);
}

}  // namespace
}  // namespace skewflow::kernels::test
