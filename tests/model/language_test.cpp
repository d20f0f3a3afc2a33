#include "host/model/equations.hpp"
#include "tests/support.hpp"

namespace skewflow::test {
namespace {

double constant(const std::string& text) { return evaluate_constant(Snippet::from_argument("test", text)); }

/// The right-hand side where variable i has the value i + 1 and every parameter is 2.
Numbers slope_at_counting_state(const std::string& text, const std::map<std::string, long>& sizes = {}) {
  const Equations equations = build_equations(TomlNode::parse(text, "m.toml"), {sizes});
  return evaluate(equations.slope, [](const Node& leaf) { return leaf.op == Op::state ? leaf.index + 1.0 : 2.0; });
}

TEST(Language, OperatorsBindAsInMathematics) {
  for (const auto& [text, value] : std::vector<std::pair<std::string, double>>{{"-3^2", -9},
                                                                               {"2^3^2", 512},
                                                                               {"2**3**2", 512},
                                                                               {"2^-1", 0.5},
                                                                               {"8/3", 8.0 / 3},
                                                                               {"1 - 2 - 3", -4},
                                                                               {"12/3/2", 2},
                                                                               {"2 + 3*4", 14},
                                                                               {"1 + 1 < 3", 1},
                                                                               {"2 >= 3", 0},
                                                                               {"if(1 != 1, 5, 6)", 6},
                                                                               {"mod(-1, 3)", 2},
                                                                               {"min(3, 1, 2)", 1},
                                                                               {"floor(-0.5)", -1},
                                                                               {"sign(-4)", -1},
                                                                               {"4*atan2(1, 1)/pi", 1},
                                                                               {"1.5e2", 150},
                                                                               {"real(2.5j*1i)", -2.5},
                                                                               {"abs(3 + 4i)", 5},
                                                                               {"sum(j in 1..4, j^2)", 30},
                                                                               {"sum(i in 1..3, j in i+1..3, 1)", 3}}) {
    EXPECT_DOUBLE_EQ(constant(text), value) << text;
  }
}

TEST(Language, FamiliesWrapAroundAndSingleEntriesOverride) {
  const std::string text = R"toml([sizes]
N = 4
[state]
"x[i in 1..N]" = 0
[equations]
"x[2]" = "sum(j in 1..N, x[j])"
"x[i in 1..N]" = "10*x[i+1] + x[i-2]")toml";
  EXPECT_EQ(slope_at_counting_state(text), (Numbers{23, 10, 41, 12}));
  EXPECT_EQ(slope_at_counting_state(text, {{"N", 3}}), (Numbers{22, 6, 11}));
  EXPECT_EQ(Model::parse(text).variables(), (Words{"x_1", "x_2", "x_3", "x_4"}));
}

TEST(Language, VariablesKeepTheFilesOrderAndNamesMayBeUnicode) {
  const std::string text =
      "[parameters]\nσ = 1\n[define]\nw = 'u + 1'\nu = 'σ*z'\n[state]\nz = 0\na = 0\n[equations]\na = 'w'\nz = 'a'";
  EXPECT_EQ(Model::parse(text).variables(), (Words{"z", "a"}));
  EXPECT_EQ(slope_at_counting_state(text), (Numbers{2, 3}));
  EXPECT_TRUE(refuses_model("[state]\nx = §", {"m.toml:2"}));
}

TEST(Language, FaultsAreNamedWithTheirPlace) {
  const std::string head = "[parameters]\nrho = 1\n[state]\nx = 1\n[equations]\n";
  EXPECT_TRUE(refuses_model(head + "x = \"x*(rh0 - 1)\"", {"m.toml:6:9", "'rh0'", "did you mean 'rho'", "^^^"}));
  EXPECT_TRUE(refuses_model(head + "x = \"x*(1 + \"", {"m.toml:6"}));
  EXPECT_TRUE(refuses_model(head + "x = \"sine(x)\"", {"m.toml:6", "'sine'", "did you mean"}));
  EXPECT_TRUE(refuses_model(head + "x = \"atan2(x)\"", {"takes 2 arguments"}));
  EXPECT_TRUE(refuses_model(head + "x = \"1i*x\"", {"complex"}));
  EXPECT_TRUE(refuses_model(head + "x = \"x/0\"", {"division by zero"}));
  EXPECT_TRUE(refuses_model(head + "x = nan", {"m.toml:6"}));
  EXPECT_TRUE(refuses_model(head, {"m.toml:4", "'x' has no equation"}));
  EXPECT_TRUE(refuses_model(head + "x = 1\ny = 1", {"m.toml:7", "'y'", "[state]"}));
  EXPECT_TRUE(refuses_model(head + "x = 'a'\n[define]\na = 'b'\nb = 'a'", {"circular", "a -> b -> a"}));
  EXPECT_TRUE(refuses_model(head + "x = 1\n[define]\nunused = 'zz'", {"m.toml:8", "'zz'"}));
  EXPECT_TRUE(refuses_model(head + "x = 1\n[invariant]\nI = 'x'", {"m.toml:7", "did you mean 'invariants'"}));
  EXPECT_TRUE(refuses_model(head + "x = 1\nkind = 'map'", {"above the first [table]"}));
  EXPECT_TRUE(refuses_model("kind = 'flwo'", {"m.toml:1", "did you mean 'flow'"}));
  EXPECT_TRUE(refuses_model("", {"state"}));
}

TEST(Language, LimitsAreRefusedAtOnce) {
  const auto flow = [](const std::string& slope) { return "[state]\nx = 1\n[equations]\nx = '" + slope + "'"; };
  EXPECT_TRUE(refuses_model(flow(std::string(100000, '(') + "x" + std::string(100000, ')')), {"limit of 200"}));
  EXPECT_TRUE(refuses_model(flow(std::string(100000, '-') + "x"), {"limit of 200"}));
  EXPECT_TRUE(refuses_model(flow("sum(j in 1..1e9, x)"), {"at most"}));
  EXPECT_TRUE(refuses_model("[state]\n'x[i in 1..1e9]' = 0", {"m.toml:2"}));
  EXPECT_TRUE(refuses_model("a = " + std::string(100000, '['), {"m.toml:1"}));
  std::string long_sum = "x";
  for (int i = 0; i < 20000; ++i) long_sum += " + x";
  EXPECT_EQ(slope_at_counting_state(flow(long_sum)), Numbers{20001});
}

TEST(Language, FilesAsEditorsSaveThemReadAlike) {
  const std::string clean = Model::builtin("lorenz").text();
  std::string windows = "\xef\xbb\xbf";
  std::string utf16 = "\xff\xfe";
  for (const char c : clean) {
    windows += c == '\n' ? "\r\n" : std::string(1, c);
    utf16 += {c, '\0'};
  }
  EXPECT_EQ(slope_at_counting_state(clean), (Numbers{2, -3, -4}));
  EXPECT_EQ(slope_at_counting_state(windows), (Numbers{2, -3, -4}));
  EXPECT_EQ(slope_at_counting_state(utf16), (Numbers{2, -3, -4}));
}

TEST(Language, DamagedFilesAreReadOrRefusedButNeverCrash) {
  std::mt19937 random(1);
  const Words names = Model::builtin_names();
  const std::string_view alphabet = "[]()\"'=.,^*-\n 019eijxN\xff";
  int refused = 0;
  for (int trial = 0; trial < 1000; ++trial) {
    std::string text = Model::builtin(names[trial % names.size()]).text();
    text[random() % text.size()] = alphabet[random() % alphabet.size()];
    try {
      Model::parse(text, "m.toml");
    } catch (const InputError& error) {
      ++refused;
      EXPECT_TRUE(mentions(error.what(), {"m.toml"}));
    }
  }
  EXPECT_GT(refused, 300);
}

}  // namespace
}  // namespace skewflow::test
