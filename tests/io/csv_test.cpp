#include "host/base/text.hpp"
#include "host/io/members_file.hpp"
#include "host/io/table_writers.hpp"
#include "tests/support.hpp"

namespace skewflow::test {
namespace {

std::vector<Column> read_members(const std::string& bytes) {
  Words warnings;
  return parse_members_file(decode_text(bytes, "m.csv"), "m.csv", {"rho", "sigma", "x_1"}, warnings);
}

TEST(MembersFile, ReadsAsPeopleSaveIt) {
  for (const std::string text :
       {"rho,x_1\n1.5,2\n-3,4e1\n", "\xef\xbb\xbfrho,x_1\r\n1.5,2\r\n-3,4e1", "rho;x_1\n1,5;2\n-3;40\n",
        "rho\tx[1]\n1.5\t2\n-3\t40\n", "My sweep\n\n\"rho\", X_1 \n\n1.5, 2\n,\n-3,\"40\"\n\n",
        "sep=;\nrho;x_1;\n1.5;2;\n-3;40;\n", "# rho x_1\n1.5 2\n-3 40\n", ",rho,x_1\r0,1.5,2\r1,-3,40\r"}) {
    const Table table{read_members(text), {}};
    EXPECT_EQ(table["rho"], (Numbers{1.5, -3})) << text;
    EXPECT_EQ(table["x_1"], (Numbers{2, 40})) << text;
  }
}

TEST(MembersFile, FaultsAndAmbiguitiesAreNamedWithTheirLine) {
  const auto refused = [](const std::string& text, const Words& fragments) {
    return refuses([&] { read_members(text); }, fragments);
  };
  EXPECT_TRUE(refused("rho\n1\nnan\n", {"m.csv:3", "finite"}));
  EXPECT_TRUE(refused("rho,sigma\n1,\n", {"m.csv:2", "'sigma'"}));
  EXPECT_TRUE(refused("rho,sigma\n1,5,2\n", {"m.csv:2", "3 cells"}));
  EXPECT_TRUE(refused("rho,sigma\n\"1,234\",2\n", {"m.csv:2", "thousands"}));
  EXPECT_TRUE(refused("rho;sigma\n1,5;2.5\n", {"one decimal mark"}));
  EXPECT_TRUE(refused("rho,sigm\n1,2\n", {"m.csv:1", "did you mean 'sigma'"}));
  EXPECT_TRUE(refused("rho,rho\n1,2\n", {"two columns"}));
  EXPECT_TRUE(refused("rho\n", {"no members"}));
  EXPECT_TRUE(refused("1,2\n3,4\n", {"no header"}));
  EXPECT_TRUE(refused("rho,name\n1,\"open\n", {"m.csv:2", "quote"}));
}

TEST(Csv, NumbersReadBackExactly) {
  std::mt19937 random(3);
  Numbers values{0.1, 5e-324, -1.7976931348623157e308};
  for (int i = 0; i < 1000; ++i)
    values.push_back(std::normal_distribution<double>()(random) * std::pow(10, i % 600 - 300));
  const Table table{{{"rho", values}}, std::vector(values.size(), Status::ok)};
  EXPECT_EQ(read_members(format_csv(table, true))[0].values, values);
}

TEST(Csv, UndefinedIsEmptyAndLabelsStayText) {
  const Table table{{{"name", {}, {"=1+1", "a,\"b\""}}, {"x", {NAN, -1}}}, {Status::rank_lost, Status::ok}};
  EXPECT_EQ(format_csv(table, true), "name,x,status\n'=1+1,,rank-lost\n\"a,\"\"b\"\"\",-1,ok\n");
}

}  // namespace
}  // namespace skewflow::test
