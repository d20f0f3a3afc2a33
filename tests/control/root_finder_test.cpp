// The functions are polynomials and sines, whose roots are known.
#include "kernels/control/root_finder.hpp"

#include <random>

#include "tests/control/hand_written.hpp"

namespace skewflow::kernels::test {
namespace {

using Function = EventFunction<double, 3>;

/// scale (t - a)(t - b)(c - t)
auto cubic(double a, double b, double c, double scale = 1) {
  return [=](double t) {
    const double x = t - a;
    const double y = t - b;
    const double z = t - c;
    return Function{-scale * Vector<double, 4>{{x * y * z, x * y + y * z + z * x, 2 * (x + y + z), 6}}, 1e-15 * scale,
                    1e-15 * scale};
  };
}

/// offset + cos(rate t)
auto wave(double offset, double rate) {
  return [=](double t) {
    const double c = std::cos(rate * t);
    const double s = std::sin(rate * t);
    return Function{{{offset + c, -rate * s, -rate * rate * c, rate * rate * rate * s}}, 1e-15, 1e-15 * rate};
  };
}

RootFinder<double> examined(auto function, double from = 0, double to = 1) {
  RootFinder<double> finder{to - from, straight_share<double> * (to - from)};
  finder.examine(true, false, function(from), function(to), 1.0);
  return finder;
}

TEST(RootFinder, ItCutsAtTheFirstOfOneTwoOrThreeRootsInAnyUnits) {
  std::mt19937 random(1);
  std::uniform_real_distribution<double> uniform(0, 1);
  for (int trial = 0; trial < 300; ++trial) {
    const double first = 0.02 + 0.9 * uniform(random);
    const double second = first + 0.05 + uniform(random);
    const double third = second + 0.2 + uniform(random);
    const auto finder = examined(cubic(first, second, third, std::pow(10, 40 * uniform(random) - 20)));
    EXPECT_FALSE(finder.accepts(0));
    EXPECT_NEAR(finder.cut, first, 1e-4) << first << " " << second << " " << third;
  }
}

TEST(RootFinder, ADipBelowZeroBetweenTwoPositiveEndsIsFoundAndANearMissIsNot) {
  const double pi = std::acos(-1.0);
  const auto dips = examined(wave(1 - 1e-6, 1), pi - 0.2, pi + 0.3);
  EXPECT_NEAR(dips.cut, 0.2 - std::acos(1 - 1e-6), 1e-3);
  EXPECT_TRUE(examined(wave(1 + 1e-6, 1), pi - 0.2, pi + 0.3).accepts(0));
}

TEST(RootFinder, ARootWithinTheSlackOfTheEndIsReachedAndOneBeyondIsForeseen) {
  for (const double beyond : {-1e-8, 1e-8, 1e-3}) {
    const auto finder = examined(cubic(1 + beyond, 3, 4));
    EXPECT_TRUE(finder.accepts(0));
    EXPECT_EQ(finder.reached(), beyond < 1e-7);
    EXPECT_NEAR(finder.ahead / beyond, 1, 1e-6);
  }
  EXPECT_FALSE(examined(cubic(1 - 1e-6, 3, 4)).accepts(0));
}

TEST(RootFinder, ARootAtTheStartCountsOnlyIfTheFunctionLeavesThere) {
  EXPECT_EQ(examined(cubic(0, 2, 3)).cut, 0);
  EXPECT_TRUE(examined(cubic(-1, 0, 3)).accepts(0));
  EXPECT_NEAR(examined(cubic(-1, 0, 0.05)).cut, 0.05, 1e-3);
}

TEST(RootFinder, AStepThatNoPolynomialFollowsIsRefusedUntilItIsShortEnough) {
  double h = 1;
  auto finder = examined(wave(2, 50));
  EXPECT_TRUE(finder.rough);
  EXPECT_TRUE(finder.accepts(1));
  for (int tries = 0; tries < 4 && !finder.accepts(0); ++tries) finder = examined(wave(2, 50), 0, h = finder.resolving);
  EXPECT_TRUE(finder.accepts(0));
  // No more than a turn, and no needlessly small part of one.
  EXPECT_LT(50 * h, 6.3);
  EXPECT_GT(50 * h, 1);
}

TEST(RootFinder, AJumpAcrossZeroIsALeap) {
  const auto finder = examined([](double t) { return Function{{{t < 0.5 ? 1.0 : -1.0, 0, 0, 0}}, 0, 0}; });
  EXPECT_TRUE(finder.leaps);
  EXPECT_LT(finder.resolving, 0.5);
}

TEST(RootFinder, TheEarliestOfSeveralFunctionsGivesTheTag) {
  RootFinder<double> finder{1, 1e-7};
  for (const double root : {0.7, 0.3, 0.5})
    finder.examine(true, false, cubic(root, 3, 4)(0), cubic(root, 3, 4)(1), root);
  EXPECT_EQ(finder.cut_tag, 0.3);
}

}  // namespace
}  // namespace skewflow::kernels::test
