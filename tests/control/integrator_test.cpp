// Expected values are closed forms.
#include <string>

#include "kernels/control/adaptive_steps.hpp"
#include "kernels/control/energy_watch.hpp"
#include "kernels/control/fixed_steps.hpp"
#include "kernels/control/switches.hpp"
#include "tests/control/hand_written.hpp"

namespace skewflow::kernels::test {
namespace {

using Bursts = Integrator<FixedSteps<Fixed<Exponential>>>;
template <class System>
using Bouncing = Integrator<AdaptiveSteps<Pair<System>>, Switches<System, status::chattering>>;

TEST(Integrator, ABurstTakesEqualStepsAndShortensTheLast) {
  for (const double direction : {1, -1}) {
    Driver<Bursts> run({}, {.direction = direction, .duration = 1.05, .step = 0.1}, {{1}});
    EXPECT_EQ(run.integrator.advance(run.system, run.schedule, 4.0), 4);
    EXPECT_EQ(run.integrator.advance(run.system, run.schedule, 64.0), 6);
    EXPECT_EQ(run.integrator.advance(run.system, run.schedule, 64.0), 1);
    EXPECT_TRUE(run.integrator.arrived());
    EXPECT_EQ(run.integrator.time(run.schedule), direction * 1.05);
    EXPECT_NEAR(run.integrator.y[0], std::pow(growth(0.1 * direction), 10) * growth(0.05 * direction), 1e-14);
  }
}

TEST(Integrator, ABurstThatOverflowsEndsAsItsCallerAsks) {
  // A step multiplies by growth(1e10) = 1.7e29, so the eleventh overflows.
  const Exponential fast{{}, 1e10};
  const Schedule schedule{.duration = 20, .step = 1};
  Driver<Bursts> careful(fast, schedule, {{1}});
  careful.finish<OnOverflow::stop_before>();
  EXPECT_EQ(careful.integrator.status, status::diverged);
  EXPECT_EQ(careful.integrator.elapsed(), 10);
  EXPECT_NEAR(careful.integrator.y[0] / std::pow(growth(1e10), 10), 1, 1e-13);

  Driver<Bursts> quick(fast, schedule, {{1}});
  quick.finish<OnOverflow::stop>();
  EXPECT_EQ(quick.integrator.status, status::diverged);
  Driver<Bursts> heedless(fast, schedule, {{1}});
  heedless.finish<OnOverflow::leave_to_job>();
  EXPECT_TRUE(heedless.integrator.running());
}

TEST(Integrator, AStartWithoutAFiniteSlopeIsInvalid) {
  const Schedule schedule{.duration = 1, .step = 1};
  EXPECT_EQ(Driver<Bursts>({}, schedule, {{NAN}}).integrator.status, status::invalid_start);
  EXPECT_EQ(Driver<Bursts>({{}, INFINITY}, schedule, {{1}}).integrator.status, status::invalid_start);
}

TEST(Integrator, ARejectedTryChangesNeitherTheStateNorTheMemory) {
  Driver<Integrator<AdaptiveSteps<Pair<Exponential>>>> run({}, {.duration = 10, .tolerance = 1e-8}, {{2}});
  run.integrator.controller.step = 1;
  EXPECT_EQ(run.integrator.step(run.system, run.schedule).length, 0);
  EXPECT_FALSE(run.integrator.moved());
  EXPECT_EQ(run.integrator.elapsed(), 0);
  EXPECT_EQ(run.integrator.y[0], 2);
  EXPECT_EQ(run.integrator.memory.slope[0], 2);
  EXPECT_EQ(run.integrator.controller.statistics().rejected, 1);
}

TEST(Step, WithoutAPolynomialItRepeatsAPartOfItself) {
  Driver<Bursts> run({}, {.start = 5, .direction = -1, .duration = 1, .step = 0.25}, {{1}});
  run.integrator.step(run.system, run.schedule);
  auto step = run.integrator.step(run.system, run.schedule);
  EXPECT_EQ(step.began, 0.25);
  EXPECT_EQ(step.length, 0.25);
  for (const double theta : {0.0, 0.3, 1.0}) {
    EXPECT_NEAR(step.at(true, theta)[0], growth(-0.25) * growth(-0.25 * theta), 1e-15);
    EXPECT_DOUBLE_EQ(step.time_at(theta), 4.75 - 0.25 * theta);
  }
  EXPECT_NEAR(run.integrator.y[0], std::pow(growth(-0.25), 2), 1e-15);
}

/// Its polynomial is the constant 7, and holds only in a step that begins before t = 1.
struct Marked : Pair<Exponential> {
  static constexpr DenseOutput dense = DenseOutput::checked;
  struct Polynomial {
    bool holds(const Exponential& /*system*/, const Interval<double>& interval) const { return interval.t < 1; }
    State after(double /*time*/) const { return {{7}}; }
  };
  static Outcome<double> step(const Exponential& system, const Interval<double>& interval, State& y, Memory& memory,
                              auto&... /*polynomial*/) {
    return Pair<Exponential>::step(system, interval, y, memory);
  }
};

TEST(Step, ItReadsAPolynomialOnlyWhereThatHolds) {
  Driver<Integrator<AdaptiveSteps<Marked>>> run({}, {.duration = 2, .tolerance = 1e-6}, {{1}});
  int repeated = 0;
  while (run.goes_on()) {
    auto step = run.integrator.step(run.system, run.schedule);
    if (step.length == 0) continue;
    EXPECT_NEAR(step.at(true, 0.5)[0], step.began < 1 ? 7 : std::exp(step.time_at(0.5)), 1e-4);
    repeated += step.began < 1 ? 0 : 1;
  }
  EXPECT_GT(repeated, 10);
}

TEST(Switches, AJobHearsOfTheStepThenTheFiringThenTheJump) {
  // From h = 2 it lands at t = 2 with the speed 2, and again at t = 4 and 5.
  Driver<Bouncing<Ball<>>> run({}, {.duration = 5.25, .tolerance = 1e-8}, {{2, 0}});
  std::string heard;
  std::vector<double> times;
  std::vector<double> speeds;
  run.finish(
      [&](bool moved, double /*t*/, const auto& y) {
        EXPECT_GT(y[0], -1e-6);
        if (moved && !heard.ends_with('s')) heard += 's';
      },
      [&](bool /*mask*/, double delay) {
        EXPECT_LT(std::abs(delay), 1e-6);
        EXPECT_GT(run.integrator.y[1], 0);
        // The slope that the method keeps for its next step is that after the bounce.
        EXPECT_EQ(run.integrator.memory.slope[0], run.integrator.y[1]);
        heard += 'j';
      },
      [&](const auto& /*fired*/, double t, const auto& y) {
        times.push_back(t);
        speeds.push_back(y[1]);
        heard += 'f';
      });
  ASSERT_EQ(heard, "sfjsfjsfjs");
  for (int k = 0; k < 3; ++k) {
    EXPECT_NEAR(times[k], 6 - 4 * std::pow(0.5, k), 1e-12);
    EXPECT_NEAR(speeds[k], -2 * std::pow(0.5, k), 1e-12);
  }
  EXPECT_NEAR(run.integrator.y[0], 0.25 * 0.25 / 2, 1e-12);
  EXPECT_EQ(run.integrator.events.firings[0], 3);
}

TEST(Switches, BouncesThatPileUpAreChatteringOnlyFromThere) {
  Driver<Bouncing<Ball<>>> before({}, {.duration = 5.999, .tolerance = 1e-8}, {{2, 0}});
  before.finish();
  EXPECT_TRUE(before.integrator.running());
  Driver<Bouncing<Ball<>>> beyond({}, {.duration = 7, .tolerance = 1e-8}, {{2, 0}});
  beyond.finish();
  EXPECT_EQ(beyond.integrator.status, status::chattering);
  EXPECT_NEAR(beyond.integrator.elapsed(), 6, 1e-6);
}

TEST(Switches, ATangentIsTheDerivativeThroughABounce) {
  // With u = sqrt(2 h0) and s = t - u after the bounce, h = u s / 2 - s^2 / 2 and v = u / 2 - s.
  Driver<Bouncing<Ball<1>>> run({}, {.duration = 2.5, .tolerance = 1e-8}, {{2, 0, 1, 0}});
  run.finish();
  const double u = 2;
  const double s = 0.5;
  EXPECT_NEAR(run.integrator.y(0, 1), (s / 2 - u / 2 + s) / u, 1e-10);
  EXPECT_NEAR(run.integrator.y(1, 1), 1.5 / u, 1e-10);
}

TEST(Switches, ThePartsOfAFixedStepEndWhereTheWholeWouldHave) {
  Driver<Integrator<DivisibleSteps<Fixed<Ball<>>>, Switches<Ball<>, status::chattering>>> run(
      {}, {.duration = 3, .step = 0.75}, {{2, 0}});
  const std::vector<double> ends = run.step_ends();
  const std::vector<double> expected{0.75, 1.5, 2, 2.25, 3};
  ASSERT_EQ(ends.size(), expected.size());
  for (std::size_t k = 0; k < ends.size(); ++k) EXPECT_NEAR(ends[k], expected[k], 1e-8);
  EXPECT_EQ(run.integrator.steps(), 5);
  EXPECT_NEAR(run.integrator.y[0], 0.5, 1e-14);
}

TEST(Switches, AResetRenewsAStepThatHadBecomeTiny) {
  Driver<Bouncing<Ball<>>> run({}, {.duration = 3, .tolerance = 1e-8, .absolute_tolerance = 1e-8}, {{2, 0}});
  while (!run.integrator.at_switch()) run.integrator.advance(run.system, run.schedule, 1.0);
  run.integrator.controller.step = 1e-25;
  run.finish();
  EXPECT_TRUE(run.integrator.running());
  EXPECT_NEAR(run.integrator.y[0], 0.5, 1e-12);
}

TEST(EnergyWatch, ItAllowsAThousandTolerances) {
  // A step of h multiplies the energy by 1 - h^4 / 12 + h^6 / 36.
  const double loss = 1 - std::pow(1 - 1e-4 / 12 + 1e-6 / 36, 100);
  for (const double share : {0.9, 1.1}) {
    Driver<Integrator<FixedSteps<Fixed<Oscillator>>, NoEvents, EnergyWatch<Oscillator, status::inaccurate>>> run(
        {}, {.duration = 10, .step = 0.1, .watched_tolerance = share * loss / 1000}, {{1, 0}});
    run.finish();
    EXPECT_EQ(run.integrator.status, share < 1 ? status::inaccurate : status::running);
  }
}

}  // namespace
}  // namespace skewflow::kernels::test
