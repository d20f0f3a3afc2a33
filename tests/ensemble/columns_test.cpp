#include "tests/support.hpp"

namespace skewflow::test {
namespace {

Words names_in(const Table& table) {
  Words names;
  std::ranges::transform(table.columns, std::back_inserter(names), &Column::name);
  return names;
}

Model rotation_with_output() {
  return flow({{"x", "1", "-w*y"}, {"y", "0", "w*x"}}, "[parameters]\nw = 1\n[outputs]\npower = 'x^2'");
}

TEST(Columns, KeepTheSweptNamesAndTheTimeOfEachRow) {
  const Members members = Members{}.sweep("w", {1, 2});
  const Result rows = integrate(rotation_with_output(), members, {.time = 2, .save_every = 1, .columns = {"y"}});
  ASSERT_EQ(names_in(rows), (Words{"w", "t", "y"}));
  EXPECT_NEAR(rows["y"][5], std::sin(4), 1e-7);
}

TEST(Columns, OfAveragesAreNamedSinglyOrByTheirQuantity) {
  const double time = 20 * std::numbers::pi;
  const Result means = averages(rotation_with_output(), {}, {.time = time, .columns = {"power_mean", "y"}});
  ASSERT_EQ(names_in(means), (Words{"y_mean", "y_error", "y_std", "y_min", "y_max", "power_mean"}));
  EXPECT_NEAR(means["power_mean"][0], 0.5, 1e-6);
  EXPECT_NEAR(means["y_max"][0], 1, 1e-6);
}

TEST(Columns, OfASpectrumSpareTheExponentsBelowThem) {
  const Model decays = flow({{"a", "1", "-a"}, {"b", "1", "a - 2*b"}, {"c", "1", "b - 300*c"}});
  const Result first = lyapunov(decays, {}, {.time = 100, .columns = {"lambda_1"}});
  ASSERT_EQ(names_in(first), Words{"lambda_1"});
  EXPECT_EQ(first["lambda_1"][0], lyapunov(decays, {}, {.time = 100, .exponents = 1})["lambda_1"][0]);
  EXPECT_NEAR(first["lambda_1"][0], -1, 1e-5);
  EXPECT_EQ(names_in(lyapunov(decays, {}, {.time = 100, .columns = {"exponents"}})),
            (Words{"lambda_1", "lambda_2", "lambda_3"}));
}

TEST(Columns, AreWhatAStoreHoldsAndWhatIsChecked) {
  const TemporaryFolder folder;
  const std::string store = folder.path() / "s.zarr";
  const Options options{.time = 10, .output = store, .check = true, .columns = {"power_max"}};
  EXPECT_TRUE(mentions(averages(rotation_with_output(), {}, options).report.check, {"agree"}));
  EXPECT_TRUE(std::filesystem::exists(store + "/power_max"));
  EXPECT_FALSE(std::filesystem::exists(store + "/power_min"));
  EXPECT_TRUE(refuses([&] { averages(rotation_with_output(), {}, {.time = 10, .output = store}); }, {"columns"}));
}

TEST(Columns, ThatDoNotExistAreRefusedWithASuggestion) {
  EXPECT_TRUE(
      refuses([] { averages(rotation_with_output(), {}, {.columns = {"powr"}}); }, {"--columns", "'powr'", "'power'"}));
  EXPECT_TRUE(
      refuses([] { lyapunov(rotation_with_output(), {}, {.columns = {"lambda_3"}}); }, {"--columns", "'lambda_3'"}));
  EXPECT_TRUE(
      refuses([] { basins(rotation_with_output(), {}, {.columns = {"x"}}); }, {"--columns", "another command"}));
}

}  // namespace
}  // namespace skewflow::test
