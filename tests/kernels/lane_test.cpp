// The packs of kernels/lane, called directly, against the C library.
#include "kernels/lane/pack.hpp"
#include "kernels/lane/team.hpp"
#include "tests/support.hpp"

namespace skewflow::test {
namespace {

template <class Lane>
class Packs : public testing::Test {
 protected:
  /// Its lanes hold first, first + step, ...
  static Lane ramp(double first, double step) { return first + step * kernels::team_rank<Lane>(); }

  static void expect_lanes(const Lane& result, const Lane& x, double (*exact)(double),
                           double relative = 4 * kernels::epsilon<Lane>) {
    for (int lane = 0; lane < Lane::width; ++lane) {
      const double wanted = exact(value_in(x, lane));
      EXPECT_NEAR(value_in(result, lane), wanted, relative * std::abs(wanted)) << value_in(x, lane);
    }
  }
};
using PackTypes = testing::Types<kernels::Lanes<double, 1>, kernels::Lanes<double, 4>, kernels::Lanes<float, 2>>;
TYPED_TEST_SUITE(Packs, PackTypes, );

TYPED_TEST(Packs, HaveTheFunctionsOfTheCLibraryInEveryLane) {
  for (const double first : {1e-3, 0.4, 7.3, 40.1}) {
    const TypeParam x = this->ramp(first, 0.37);
    this->expect_lanes(sincos(x).sine, x, std::sin);
    this->expect_lanes(cos(x), x, std::cos);
    this->expect_lanes(exp(x), x, std::exp);
    this->expect_lanes(log(x), x, std::log);
    this->expect_lanes(floor(-x), -x, std::floor, 0);
    this->expect_lanes(ceil(x), x, std::ceil, 0);
    this->expect_lanes(rsqrt(x), x, [](double y) { return 1 / std::sqrt(y); });
    this->expect_lanes(
        rough_reciprocal(x), x, [](double y) { return 1 / y; }, 1e-3);
    this->expect_lanes(
        rough_pow(x, -0.125), x, [](double y) { return std::pow(y, -0.125); }, 1e-3);
  }
}

// Through a model, since the tests themselves are compiled without the instructions that the inlined sines need.
TEST(Sines, AreRightAtAnySizeWhateverTheOtherLanesHold) {
  const Model model = flow({{"x", "0", "0"}, {"y", "0", "0"}, {"z", "0", "0"}},
                           "[outputs]\ns = 'sin(x)'\nc = 'cos(y)'\npair_s = 'sin(z)'\npair_c = 'cos(z)'");
  std::mt19937 random(5);
  Numbers angles(4000);
  for (double& x : angles)
    x = (random() % 2 == 0 ? 1 : -1) * std::pow(10, std::uniform_real_distribution(-3.0, 12.0)(random));
  for (int k = 1; k < 100; ++k) angles.push_back(k * k * k * std::numbers::pi / 2);
  const auto values = [&](const Numbers& at) {
    return integrate(model, Members{}.table({{"x", at}, {"y", at}, {"z", at}}), {.time = 0});
  };
  const Result all = values(angles);
  for (std::size_t k = 0; k < angles.size(); ++k) {
    const auto expect = [&](const char* name, double exact) {
      EXPECT_NEAR(all[name][k], exact, 9e-16 * std::abs(exact) + 1e-32 * std::abs(angles[k])) << angles[k];
    };
    for (const char* name : {"s", "pair_s"}) expect(name, std::sin(angles[k]));
    for (const char* name : {"c", "pair_c"}) expect(name, std::cos(angles[k]));
  }
  const Words names{"s", "c", "pair_s", "pair_c"};
  for (std::size_t k = 0; k < 20; ++k) EXPECT_EQ(cells(values({angles[k]}), names), cells(all, names, k));
}

TYPED_TEST(Packs, MasksChooseLaneByLaneInBothPrecisions) {
  const TypeParam x = this->ramp(-1, 1);
  const auto negative = x < TypeParam(0);
  EXPECT_TRUE(any(negative) && !all(negative) && holds_in(negative, 0) && !holds_in(negative, 1));
  this->expect_lanes(select(negative, -x, x), x, std::abs, 0);
  const auto wide = select(negative, kernels::Wide<TypeParam>(0.1), widen(x));
  for (int lane = 0; lane < TypeParam::width; ++lane) EXPECT_EQ(value_in(wide, lane), lane == 0 ? 0.1 : lane - 1);
  EXPECT_EQ(least(-x), 2 - TypeParam::width);
  EXPECT_EQ(value_in(team_greatest(x), 0), TypeParam::width - 2);
}

TYPED_TEST(Packs, TheModelsFunctionsPassNanOn) {
  const auto nan = kernels::not_a_number<TypeParam>();
  const TypeParam one = 1;
  for (const TypeParam& result : {minimum(nan, one), minimum(one, nan), maximum(nan, one), maximum(one, nan),
                                  less(nan, one), equal(one, nan), choose(nan, one, one), sign(nan)})
    EXPECT_TRUE(all(is_nan(result)));
  EXPECT_TRUE(all(mod(TypeParam(-1), TypeParam(3)) == TypeParam(2)));
}

}  // namespace
}  // namespace skewflow::test
