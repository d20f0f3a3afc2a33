#include <Eigen/Dense>
#include <unsupported/Eigen/MatrixFunctions>

#include "host/io/number_table.hpp"
#include "tests/support.hpp"

namespace skewflow::test {
namespace {

constexpr int nodes = 40;

/// Directed, and with six zeros in seven.
Eigen::MatrixXd couplings() {
  return Eigen::MatrixXd::NullaryExpr(nodes, nodes, [](Eigen::Index row, Eigen::Index column) {
    const Eigen::Index i = row + 1;
    const Eigen::Index j = column + 1;
    return (i * j + 2 * i + j) % 7 == 0 ? std::sin(static_cast<double>(i + 3 * j)) : 0.0;
  });
}
const std::string coupling_formula = "'(mod(i*j + 2*i + j, 7) == 0)*sin(i + 3*j)'";

std::string network(const std::string& coupling, const std::string& term = "x[j]") {
  return fmt::format(R"toml([sizes]
N = {}
[parameters]
"A[i in 1..N, j in 1..N]" = {}
[state]
"x[i in 1..N]" = "cos(i)"
[equations]
"x[i in 1..N]" = "sum(j in 1..N, A[i,j]*{})"
)toml",
                     nodes, coupling, term);
}

Eigen::VectorXd start() { return Eigen::VectorXd::LinSpaced(nodes, 1, nodes).array().cos(); }

Eigen::VectorXd state_in(const Table& table, std::size_t row = 0) {
  return Eigen::VectorXd::NullaryExpr(nodes, [&](Eigen::Index i) { return table[fmt::format("x_{}", i + 1)][row]; });
}

const Options accurate{.time = 1, .tolerance = 1e-12};

TEST(Network, FollowsTheExponentialOfItsCouplingsAlsoWhereAZeroIsChanged) {
  const Model model = Model::parse(network(coupling_formula));
  Eigen::MatrixXd a = couplings();
  ASSERT_EQ(a(2, 4), 0);
  EXPECT_LT((state_in(integrate(model, {}, accurate)) - a.exp() * start()).norm(), 1e-10);
  a(2, 4) = 0.7;
  const Eigen::VectorXd changed = a.exp() * start();
  const TemporaryFolder folder;
  for (const Members& members :
       {Members{}.set("A_3_5", 0.7), Members{}.sweep("A_3_5", 0.7, 1, 2), Members{}.table({{"A_3_5", {0.7}}}),
        Members{}.read(folder.add("m.csv", "A_3_5\n0.7"))})
    EXPECT_LT((state_in(integrate(model, members, accurate)) - changed).norm(), 1e-10);
}

TEST(Network, OfPhasesTakesTheStepsOfAPlainLoop) {
  const Eigen::MatrixXd a = couplings();
  Eigen::VectorXd x = start();
  Eigen::MatrixXd frame = Eigen::MatrixXd::Identity(nodes, nodes);
  for (int step = 0; step < 10; ++step) {
    const Eigen::ArrayXXd difference = x.transpose().replicate(nodes, 1) - x.replicate(1, nodes);
    Eigen::MatrixXd jacobian = a.array() * difference.cos();
    jacobian.diagonal() -= jacobian.rowwise().sum().eval();
    frame += 0.1 * jacobian * frame;
    x += 0.1 * (a.array() * difference.sin()).rowwise().sum().matrix();
  }
  Eigen::VectorXd rates = frame.householderQr().matrixQR().diagonal().array().abs().log();
  std::ranges::sort(rates, std::greater{});

  const Model model = Model::parse(network(coupling_formula, "sin(x[j] - x[i])"));
  Options options{.time = 1, .step = 0.1, .method = "euler"};
  EXPECT_LT((state_in(integrate(model, {}, options)) - x).norm(), 1e-13);
  options.transient = 0;
  options.initial_frame = "identity";
  const Result spectrum = lyapunov(model, {}, options);
  for (int k = 0; k < nodes; ++k) EXPECT_NEAR(spectrum[fmt::format("lambda_{}", k + 1)][0], rates[k], 1e-11) << k;
}

TEST(Network, ReadsItsCouplingsFromAFileBesideTheModel) {
  const Eigen::MatrixXd a = couplings();
  std::string table;
  std::string entries;
  for (int i = 0; i < nodes; ++i) {
    for (int j = 0; j < nodes; ++j) {
      table += fmt::format("{}{}", a(i, j), j + 1 < nodes ? ',' : '\n');
      if (a(i, j) != 0) entries += fmt::format("{} {} {}\n", i + 1, j + 1, a(i, j));
    }
  }
  const TemporaryFolder folder;
  folder.add("a.csv", table);
  folder.add("a.mtx", fmt::format("%%MatrixMarket matrix coordinate real general\n{0} {0} {1}\n{2}", nodes,
                                  std::ranges::count(entries, '\n'), entries));
  const auto model_with = [&](const std::string& file) {
    return Model::load(folder.add("model.toml", network("{ file = '" + file + "' }")));
  };
  Eigen::MatrixXd changed = a;
  changed(2, 4) = 0.7;
  for (const char* file : {"a.csv", "a.mtx"}) {
    EXPECT_LT((state_in(integrate(model_with(file), {}, accurate)) - a.exp() * start()).norm(), 1e-10) << file;
    const Result result = integrate(model_with(file), Members{}.set("A_3_5", 0.7), accurate);
    EXPECT_LT((state_in(result) - changed.exp() * start()).norm(), 1e-10) << file;
  }
  folder.add("small.csv", "1,2\n3,4\n");
  EXPECT_TRUE(refuses([&] { model_with("small.csv"); }, {"model.toml:4", "2 x 2", "40 x 40"}));
  EXPECT_TRUE(refuses([&] { model_with("none.csv"); }, {"none.csv"}));

  Options stored = accurate;
  stored.output = folder.path() / "s.zarr";
  integrate(model_with("a.csv"), {}, stored);
  folder.add("a.csv", "9" + table);
  EXPECT_TRUE(refuses([&] { integrate(model_with("a.csv"), {}, stored); }, {"a.csv"}));
}

TEST(Network, SumsOverLinksAloneInWhateverFormTheyAreWritten) {
  const Eigen::MatrixXd a = couplings();
  std::string links = "source,target,weight\n";
  for (int k = 0; k < nodes * nodes; ++k) {
    if (a(k) != 0) links += fmt::format("{},{},{}\n", k % nodes + 1, k / nodes + 1, a(k));
  }
  const TemporaryFolder folder;
  folder.add("links.csv", links);
  const Eigen::MatrixXd shifted =
      a(Eigen::all, Eigen::VectorXi::NullaryExpr(nodes, [](int j) { return (j + 1) % nodes; }));
  for (const auto& [sum, matrix] :
       std::map<std::string, Eigen::MatrixXd>{{"j in 1..N, A[i,j]*x[j]", a},
                                              {"j in 1..N, -x[j]*A[j,i]/2", -a.transpose() / 2},
                                              {"j in 1..N, (A[i,j] - A[j,i])*x[j]", a - a.transpose()},
                                              {"j in 1..N, (A[i,j] + 0.01)*x[j]", a.array() + 0.01},
                                              {"j in 1..i, A[i,j]*x[j]", a.triangularView<Eigen::Lower>()},
                                              {"j in 1..N, A[i,j + 1]*x[j]", shifted},
                                              {"j in 2..N + 1, A[i,j]*x[j]", a},
                                              {"j in 1..N, k in 1..N, A[i,j]*A[j,k]*x[k]/4", a * a / 4}}) {
    std::string text = network("{ edges = 'links.csv' }");
    text = fmt::format("{}sum({})\"", text.substr(0, text.find("sum(")), sum);
    const Eigen::VectorXd expected = matrix.exp() * start();
    const Result result = integrate(Model::load(folder.add("model.toml", text)), {}, accurate);
    EXPECT_LT((state_in(result) - expected).norm(), 1e-10 * expected.norm()) << sum;
  }
}

TEST(Network, OfTenThousandNodesCostsItsLinks) {
  const TemporaryFolder folder;
  std::string ring;
  for (int i = 0; i < 10000; ++i) ring += fmt::format("{} {}\n", i, (i + 1) % 10000);
  folder.add("ring.txt", ring);
  const std::string text = R"toml([parameters]
"A[i in 0..9999, j in 0..9999]" = { edges = "ring.txt", symmetric = true }
[state]
"x[i in 0..9999]" = "cos(pi*i/2)"
[equations]
"x[i in 0..9999]" = "sum(j in 0..9999, A[i,j]*(x[j] - x[i]))")toml";
  EXPECT_NEAR(integrate(Model::load(folder.add("ring.toml", text)), {}, {.time = 1})["x_0"][0], std::exp(-2), 1e-8);
  folder.add("ring.txt", "0 1\n\n5 10000\n");
  EXPECT_TRUE(
      refuses([&] { Model::load(folder.path() / "ring.toml"); }, {"ring.toml:2", "line 3", "10000", "0 to 9999"}));
}

TEST(EdgeList, MirrorsEachLinkOnceAndNamesWhatItWouldHaveToGuess) {
  for (const char* text : {"1,2,0.5\n3,3,1", "i;j;w\n2;1;0,5\n1;2;0,5\n3;3;1\n", "# links\n2 1 .5\n\n3 3 1\n",
                           "Weight,from,to\n0.5,1,2\n1,3,3\n"}) {
    std::vector<Numbers> links;
    for (const auto& [i, j, weight] : parse_edge_list(text, "e.csv", true).entries)
      links.push_back({1.0 * i, 1.0 * j, weight});
    EXPECT_EQ(links, (std::vector<Numbers>{{1, 2, 0.5}, {2, 1, 0.5}, {3, 3, 1}})) << text;
  }
  for (const auto& [text, fragments] : std::map<std::string, Words>{{"1,2\n2,3\n1,2\n", {"e.csv:3", "line 1"}},
                                                                    {"1,2,1\n2,1,3\n", {"e.csv:2", "another weight"}},
                                                                    {"1,2\n2.5,3\n", {"e.csv:2", "whole"}},
                                                                    {"1 2 {'weight': 2}\n", {"e.csv:1", "weight"}},
                                                                    {"1,2,3 mS\n", {"e.csv:1", "3 mS"}},
                                                                    {"1,2,3,4\n", {"4 columns"}}})
    EXPECT_TRUE(refuses([&text = text] { parse_edge_list(text, "e.csv", true); }, fragments)) << text;
}

TEST(NumberTable, ReadsAsUsersSaveIt) {
  for (const char* text :
       {"1.5,0\n-2,4e-1\n", "Couplings, 2024\n\n1.5,0\n\n-2,0.4", "1,5;0\n-2;0,4\n", "1.5\t0\n-2\t.4",
        "# saved by NumPy\n 1.5  0\n-2.0  0.4\n", ",0,1\n0,1.5,0\n1,-2,0.4\n", "node,a,b\na,1.5,0\nb,-2,0.4\n",
        ",b,a\na,0,1.5\nb,0.4,-2\n", "node,b,a\n-,kg,kg\na,0,1.5\nb,0.4,-2\n", "B A\na 0 1.5\nb 0.4 -2\n",
        "b,a,node\n0,1.5,a\n0.4,-2,b\n", ",1,0\n0,0,1.5\n1,0.4,-2\n", ",0,1\n1,1.5,0\n2,-2,0.4\n",
        "node,a,b,remark\na,1.5,0\nb,-2,0.4,from 2 papers\n", "1.5,first,0\n-2,second,0.4\n",
        "sep=;\n\"1.5\";\"0\"\n\"-2\";\"0.4\"\n"}) {
    const MatrixFile table = parse_number_table(text, "a.csv");
    ASSERT_EQ((std::array{table.rows, table.columns}), (std::array{2, 2})) << text;
    Numbers values(4);
    for (const auto& [row, column, value] : table.entries) values.at(2 * row + column) = value;
    EXPECT_EQ(values, (Numbers{1.5, 0, -2, 0.4})) << text;
  }
}

TEST(NumberTable, NamesWhatIsWrongOrAmbiguous) {
  for (const auto& [text, fragments] :
       std::map<std::string, Words>{{"1,2\n3\n4,5", {"a.csv:2", "cells"}},
                                    {"1,2\n3,4 kg\n", {"a.csv:2", "4 kg"}},
                                    {"1,234;2\n3;4\n", {"a.csv:1", "thousands"}},
                                    {"1,2 kg\n3,4\n", {"a.csv:1", "2 kg"}},
                                    {",b,a\na,1,2\nc,3,4\n", {"a.csv:3", "'c'", "another order"}},
                                    {"1,4 kg\n2,5 kg\n", {"a.csv:1", "4 kg"}},
                                    {"only words", {"no row"}}})
    EXPECT_TRUE(refuses([&text = text] { parse_number_table(text, "a.csv"); }, fragments)) << text;
}

TEST(Network, OneLargeMemberHasTheSameBitsOnAnyNumberOfThreads) {
  constexpr int n = 96;
  const auto on = [](int threads) {
    return lyapunov(Model::builtin("lorenz96"), Members{}.set("N", n), {.time = 2, .step = 0.005, .threads = threads});
  };
  const Result alone = on(1);
  const Result shared = on(3);
  double sum = 0;
  for (int k = 1; k <= n; ++k) {
    const std::string name = fmt::format("lambda_{}", k);
    EXPECT_EQ(shared[name], alone[name]) << name;
    sum += shared[name][0];
  }
  EXPECT_NEAR(sum, -n, 1e-4);
}

}  // namespace
}  // namespace skewflow::test
