#include <fmt/ranges.h>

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

TEST(Figure, JoinsTheStatesOfAFlowButNotThoseOfAMap) {
  const auto style = [](const Numbers& times) {
    return choose_figure({{{"t", times}, {"x", {1, 3, 2}}, {"y", {1, 2, 4}}}, {}}, {.x = "x", .y = "y"})[0].style;
  };
  EXPECT_EQ(style({0, 0.1, 0.2}), Panel::Style::lines);
  EXPECT_EQ(style({0, 1, 2}), Panel::Style::points);
}

TEST(Figure, HasErrorBandsAndATitleWithTheFixedParameters) {
  const Panel panel = choose_figure({{{"rho", {1, 2}}, {"lambda_1", {3, 4}}, {"error_1", {0.1, 0.2}}}, {}},
                                    {.model = "lorenz", .fixed = {{"sigma", 10}, {"beta", 8.0 / 3}}})[0];
  EXPECT_EQ(panel.title, "lorenz: sigma = 10, beta = 2.6667");
  EXPECT_EQ(panel.series[0].error, (Numbers{0.1, 0.2}));
}

TEST(Figure, JoinsEquilibriaIntoBranchesThatMeetAtAFold) {
  // x' = x^2 - p, beside a far equilibrium that is always unstable.
  const Table table{{{"p", {0, 1, 1, 1, 4, 4, 4}},
                     {"equilibrium", {1, 1, 2, 3, 1, 2, 3}},
                     {"x", {9, -1, 1, 9, -2, 2, 9}},
                     {"unstable", {1, 0, 1, 1, 0, 1, 1}}},
                    {}};
  const Panel panel = choose_figure(table, {})[0];
  const auto drawn = [](const Series& series) { return fmt::format("{}", fmt::join(series.y, " ")); };
  EXPECT_EQ(drawn(panel.series.at(0)), "-1 -2 nan -1 0 nan");
  EXPECT_EQ(drawn(panel.series.at(1)), "9 9 9 nan 1 2 nan 0 1 nan");
  EXPECT_TRUE(panel.series[1].dashed && !panel.series[0].dashed);
}

TEST(Plot, HasTheSizeThatWasAskedFor) {
  const TemporaryFolder folder;
  const std::string result = folder.add("r.csv", "rho,lambda_1,status\n1,2,ok\n2,3,ok\n");
  const std::string picture = folder.path() / "p.png";
  ASSERT_EQ(run_skewflow({"plot", result, "-o", picture, "--size", "640x300"}).code, 0);
  // A PNG file has its width and height at byte 16, with the high bytes first.
  EXPECT_EQ(contents(picture).substr(16, 8), std::string("\0\0\x02\x80\0\0\x01\x2c", 8));
  for (const char* size : {"640", "0x300", "8x6yd", "1e9x1e9"})
    EXPECT_TRUE(mentions(run_skewflow({"plot", result, "-o", picture, "--size", size}).errors, {"--size"})) << size;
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
  EXPECT_TRUE(mentions(contents(picture), {"λ₁", "henon", "grey: failed"}));
  EXPECT_EQ(run_skewflow({"lyapunov", "henon", "--time", "1e13", "--plot", "map.jpg"}).code, 2);
  EXPECT_TRUE(
      mentions(run_skewflow({"lyapunov", "henon", "--plot", picture}, {"PATH=/no/such/folder"}).errors, {"gnuplot"}));
}

}  // namespace
}  // namespace skewflow::test
