#include <algorithm>

#include "tests/support.hpp"

namespace skewflow::test {
namespace {

TEST(Members, SweepsSpanAGridWithTheLastFastest) {
  const Result result = integrate(scalar_flow("p"), Members{}.sweep("p", 0, 1, 2).sweep("x", 0, 0.2, 3), {.time = 1});
  EXPECT_EQ(result["p"], (Numbers{0, 0, 0, 1, 1, 1}));
  EXPECT_EQ(result["x_initial"], (Numbers{0, 0.1, 0.2, 0, 0.1, 0.2}));
  EXPECT_LT(distance(result["x"], {0, 0.1, 0.2, 1, 1.1, 1.2}), 1e-14);
}

TEST(Members, DerivedValuesFollowASweepUnlessGiven) {
  const Model model = Model::parse("[parameters]\na = 1\nb = '2*a'\n[state]\nx = 'b + 1'\n[equations]\nx = 'b'");
  EXPECT_EQ(integrate(model, Members{}.sweep("a", 1, 2, 2), {.time = 0})["x"], (Numbers{3, 5}));
  EXPECT_EQ(integrate(model, Members{}.sweep("a", 1, 2, 2).set("b", 7), {.time = 0})["x"], (Numbers{8, 8}));
}

TEST(Members, LabelsPassThrough) {
  const Result result =
      integrate(scalar_flow("p"), Members{}.table({{"name", {}, {"slow", "fast"}}, {"p", {1, 2}}}), {.time = 1});
  EXPECT_EQ(result.columns[0].text, (Words{"slow", "fast"}));
  EXPECT_LT(distance(result["x"], {1, 2}), 1e-14);
}

TEST(Members, BitsDoNotDependOnNeighboursOrThreads) {
  const Model model = Model::builtin("lorenz");
  for (Options options :
       {Options{.time = 30}, Options{.time = 30, .step = 0.01}, Options{.time = 30, .precision = "single"}}) {
    options.threads = 3;
    const Result all = lyapunov(model, Members{}.sweep("rho", 0, 200, 101), options);
    // Other lanes, other companions, and one of them that fails.
    Numbers shuffled = all["rho"];
    shuffled.push_back(1e30);
    std::ranges::shuffle(shuffled, std::mt19937(5));
    options.threads = 1;
    const Result again = lyapunov(model, Members{}.table({{"rho", shuffled}}), options);
    const Words compared{"lambda_1", "lambda_2", "lambda_3", "kaplan_yorke"};
    for (std::size_t i = 0; i < shuffled.size(); ++i) {
      if (shuffled[i] > 200) continue;
      EXPECT_EQ(cells(again, compared, i), cells(all, compared, std::lround(shuffled[i] / 2))) << shuffled[i];
    }
  }
}

class RowCounter : public Listener {
 public:
  std::size_t seen = 0;
  std::size_t wrong = 0;
  std::size_t largest_table = 0;

  void rows(const Table& table) override {
    for (const double x : table["x"]) wrong += x != static_cast<double>(seen++) ? 1 : 0;
    largest_table = std::max(largest_table, table.rows());
  }
};

TEST(Members, ResultsStreamOutInOrder) {
  RowCounter counter;
  integrate(scalar_flow("p"), Members{}.sweep("p", 0, 1 << 20, (1 << 20) + 1),
            {.time = 1, .step = 1, .method = "euler"}, counter);
  EXPECT_EQ(counter.seen, (1 << 20) + 1);
  EXPECT_EQ(counter.wrong, 0);
  EXPECT_LT(counter.largest_table, 1 << 18);
}

TEST(Options, BadOnesAreRefusedByName) {
  const auto refused = [](const Members& members, const Options& options, const Words& fragments) {
    return refuses([&] { lyapunov(Model::builtin("lorenz"), members, options); }, fragments);
  };
  EXPECT_TRUE(refused({}, {.step = 0}, {"--step", "greater than 0"}));
  EXPECT_TRUE(refused({}, {.time = NAN}, {"--time", "finite"}));
  EXPECT_TRUE(refused({}, {.time = 0}, {"--time"}));
  EXPECT_TRUE(refused({}, {.transient = -1}, {"--transient"}));
  EXPECT_TRUE(refused({}, {.step = 1e-20}, {"steps", "limit"}));
  EXPECT_TRUE(refused({}, {.step = 0.1, .tolerance = 1e-6}, {"--tolerance", "--step"}));
  EXPECT_TRUE(refused({}, {.tolerance = 1e-12, .precision = "single"}, {"--tolerance"}));
  EXPECT_TRUE(refused({}, {.method = "dop835"}, {"did you mean 'dop853'"}));
  EXPECT_TRUE(refused({}, {.exponents = 4}, {"--exponents", "3"}));
  EXPECT_TRUE(refused({}, {.backend = "gpu"}, {"--backend", "cuda"}));
  EXPECT_TRUE(refused({}, {.threads = 0}, {"--threads"}));
  EXPECT_TRUE(refused(Members{}.set("rh0", 1), {}, {"did you mean 'rho'"}));
  EXPECT_TRUE(refuses([] { lyapunov(Model::builtin("lorenz"), Members{}.set("rho", NAN)); }, {"rho"}));
  EXPECT_TRUE(refuses([] { lyapunov(Model::builtin("lorenz"), Members{}.sweep("rho", 0, 1, 0)); }, {"rho"}));
  EXPECT_TRUE(refused(Members{}.sweep("rho", 0, 1, 1LL << 32).sweep("sigma", 0, 1, 1LL << 32), {}, {"members"}));
  EXPECT_TRUE(refused(Members{}.set("rho", 1).sweep("rho", 0, 1, 2), {}, {"rho"}));
  EXPECT_TRUE(refuses([] { lyapunov(Model::builtin("henon"), {}, {.time = 2.5}); }, {"iterations"}));
  EXPECT_TRUE(refuses([] { lyapunov(Model::builtin("henon"), {}, {.method = "rk4"}); }, {"map"}));
}

}  // namespace
}  // namespace skewflow::test
