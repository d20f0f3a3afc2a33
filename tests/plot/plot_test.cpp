#include "host/io/result_file.hpp"
#include "host/plot/figure.hpp"
#include "tests/support.hpp"

namespace skewflow::test {
namespace {

TEST(Figure, FollowsFromTheColumns) {
  const Panel curves =
      choose_figure({{{"rho", {1, 2}}, {"lambda_1", {3, 4}}, {"lambda_2", {5, 6}}, {"error_1", {0, 0}}},
                     {Status::ok, Status::diverged}},
                    {})[0];
  EXPECT_EQ(curves.x_label, "rho");
  ASSERT_EQ(curves.series.size(), 2);
  EXPECT_EQ(curves.series[1].y[0], 5);
  EXPECT_TRUE(std::isnan(curves.series[1].y[1]));

  const Panel map = choose_figure({{{"a", {1, 1, 2, 2}}, {"b", {1, 2, 1, 2}}, {"lambda_1", {-1, 0, 1, 2}}}, {}}, {})[0];
  EXPECT_EQ((Words{map.x_label, map.y_label, map.value_label}), (Words{"a", "b", "lambda_1"}));

  EXPECT_TRUE(
      choose_figure({{{"t", {0, 1, 2}}, {"q", {1, 2, 3}}, {"energy_drift", {0, 1, 1}}}, {}}, {}).at(1).logarithmic);
  const Panel cut = choose_figure(
      {{{"t", {1, 2, 4, 5}}, {"x", {0, 0, 0, 0}}, {"y", {1, 2, 3, 4}}, {"px", {1, 2, 3, 4}}, {"py", {1, 2, 3, 4}}}, {}},
      {})[0];
  EXPECT_EQ((Words{cut.x_label, cut.y_label}), (Words{"y", "py"}));
}

TEST(Figure, IsRefusedForAFileWithoutResults) {
  for (const char* text : {"status\nok\n", "name,status\na,ok\n", "x,x\n1,2\n", "t\n1\n2\n", ""})
    EXPECT_TRUE(refuses([&] { choose_figure(parse_result_file(text, "r.csv"), {}); }, {})) << text;
}

TEST(Plot, DrawsEachFormatWithLabelsAsText) {
  const TemporaryFolder folder;
  const std::string marker = folder.path() / "ran";
  const std::string label = "`touch " + marker + "`'@x";
  const std::string result = folder.add("r.csv", label + ",lambda_1,status\n1,2,ok\n2,3,ok\n3,,diverged\n");
  for (const auto& [name, sign] :
       {std::pair<std::string, std::string>{"p.png", "PNG"}, {"p.pdf", "%PDF"}, {"p.svg", "`touch"}}) {
    const Exit run = run_skewflow({"plot", result, "-o", folder.path() / name});
    ASSERT_EQ(run.code, 0) << run.errors;
    EXPECT_NE(contents(folder.path() / name).find(sign), std::string::npos) << name;
  }
  EXPECT_FALSE(std::filesystem::exists(marker));
}

TEST(Plot, ComesWithARunOrIsRefusedBeforeIt) {
  const TemporaryFolder folder;
  const std::string picture = folder.path() / "map.svg";
  EXPECT_EQ(run_skewflow({"lyapunov", "henon", "--sweep", "a=1:2:4", "--sweep", "b=0.1:0.3:3", "--time", "500",
                          "--plot", picture})
                .code,
            0);
  EXPECT_TRUE(mentions(contents(picture), {"lambda_1", "grey: failed"}));
  EXPECT_EQ(run_skewflow({"lyapunov", "henon", "--time", "1e13", "--plot", "map.jpg"}).code, 2);
  EXPECT_TRUE(
      mentions(run_skewflow({"lyapunov", "henon", "--plot", picture}, {"PATH=/no/such/folder"}).errors, {"gnuplot"}));
}

}  // namespace
}  // namespace skewflow::test
