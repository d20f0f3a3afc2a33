#include "host/ensemble/plan.hpp"
#include "tests/support.hpp"

namespace skewflow::test {
namespace {

Numbers values_of(const Members& members, const std::string& name, std::int64_t count, std::int64_t first = 0) {
  const Plan plan(integrate_job(), Model::builtin("lorenz"), members, {});
  const Grid::Coordinate& coordinate = *std::ranges::find(plan.grid.coordinates(), name, &Grid::Coordinate::name);
  Numbers values(count);
  for (std::int64_t k = 0; k < count; ++k) values[k] = coordinate.values.at(first + k);
  return values;
}

/// Kolmogorov's statistic, which exceeds 1.95 once in a thousand times.
double misfit(Numbers values, double (*distribution)(double)) {
  std::ranges::sort(values);
  const auto count = static_cast<double>(values.size());
  double gap = 0;
  for (std::size_t k = 0; k < values.size(); ++k)
    gap = std::max(gap, std::abs(distribution(values[k]) - static_cast<double>(k) / count));
  return gap * std::sqrt(count);
}

TEST(RandomMembers, HaveTheirDistributionsAndAreIndependent) {
  constexpr int count = 100'000;
  const Members members = Members{}.uniform("x", -1, 3).normal("y", 5, 2).uniform("z", -1, 3).samples(count);
  const Numbers x = values_of(members, "x", count);
  const Numbers z = values_of(members, "z", count);
  EXPECT_LT(misfit(x, [](double value) { return (value + 1) / 4; }), 1.95);
  EXPECT_LT(
      misfit(values_of(members, "y", count), [](double value) { return std::erfc((5 - value) / std::sqrt(8)) / 2; }),
      1.95);
  EXPECT_NEAR(std::inner_product(x.begin(), x.end(), z.begin(), 0.0) / count, 1, 0.025);
  for (const double number : {1e-30, 0.3, 0.7071, 0.99})
    EXPECT_NEAR(kernels::portable_log(number) / std::log(number), 1, 1e-15);
}

TEST(RandomMembers, DependOnlyOnTheSeedTheNameAndTheSample) {
  const Numbers few = values_of(Members{}.uniform("x", 0, 1).samples(5, 7), "x", 5);
  const Members many =
      Members{}.normal("y", 0, 1).uniform("x", 0, 1).sweep("rho", 1, 2, 3).samples(1'000'000'000'000, 7);
  EXPECT_EQ(values_of(many, "x", 5, 2'000'000'000'000), few);
  EXPECT_NE(values_of(Members{}.uniform("x", 0, 1).samples(5, 8), "x", 5), few);
}

TEST(LogarithmicSweeps, HaveEqualRatiosAndExactDecades) {
  EXPECT_EQ(values_of(Members{}.log_sweep("rho", 1e-3, 1e2, 6), "rho", 6), (Numbers{1e-3, 1e-2, 0.1, 1, 10, 100}));
  EXPECT_NEAR(values_of(Members{}.log_sweep("rho", -8, -1, 7), "rho", 2)[1], -std::sqrt(32), 1e-15);
}

TEST(Members, BadRangesAreRefusedByName) {
  const auto refused = [](const Words& words, const Words& fragments) {
    Words command{"integrate", "lorenz"};
    command.insert(command.end(), words.begin(), words.end());
    const Exit run = run_skewflow(command);
    return mentions(run.code == 2 ? run.errors : "", fragments);
  };
  EXPECT_TRUE(refused({"--sweep", "rho=-1:1:5:log"}, {"rho", "one sign"}));
  EXPECT_TRUE(refused({"--sweep", "rho=1:2:5:lin"}, {"rho", "COUNT:log"}));
  EXPECT_TRUE(refused({"--sweep", "rho=1,,2"}, {"rho"}));
  EXPECT_TRUE(refused({"--random", "x=0:1"}, {"--samples"}));
  EXPECT_TRUE(refused({"--samples", "3"}, {"--random"}));
  EXPECT_TRUE(refused({"--random", "x=normal:0:-1", "--samples", "3"}, {"deviation", "x"}));
  EXPECT_TRUE(refused({"--random", "x=0:1", "--sweep", "x=1,2", "--samples", "3"}, {"twice"}));
}

}  // namespace
}  // namespace skewflow::test
