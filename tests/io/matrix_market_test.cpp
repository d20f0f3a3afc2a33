#include "host/io/matrix_file.hpp"

#include <zlib.h>

#include "tests/support.hpp"

namespace skewflow::test {
namespace {

const std::string banner = "%%MatrixMarket matrix ";

/// Row by row.
Numbers dense_from(const std::string& bytes) {
  const TemporaryFolder folder;
  const MatrixFile file = read_matrix_market(folder.add("m.mtx", bytes));
  Numbers numbers(file.rows * file.columns);
  for (const auto& [row, column, value] : file.entries) numbers[row * file.columns + column] += value;
  return numbers;
}

Numbers vector_from(const std::string& bytes) {
  const TemporaryFolder folder;
  return read_vector(folder.add("y.txt", bytes));
}

std::string gzipped(const std::string& text) {
  const TemporaryFolder folder;
  gzFile file = gzopen((folder.path() / "a.gz").c_str(), "wb");
  gzputs(file, text.c_str());
  gzclose(file);
  return contents(folder.path() / "a.gz");
}

TEST(MatrixMarket, EveryLayoutIsMirroredAsItsHeaderSays) {
  EXPECT_EQ(dense_from(banner + "coordinate real skew-symmetric\n2 2 2\n2 1 -1\n1 1 0\n"), (Numbers{0, 1, -1, 0}));
  EXPECT_EQ(dense_from(banner + "coordinate integer symmetric\n2 2 2\n1 1 4\n2 2 1\n"), (Numbers{4, 0, 0, 1}));
  EXPECT_EQ(dense_from(banner + "coordinate pattern symmetric\n2 2 1\n1 2\n"), (Numbers{0, 1, 1, 0}));
  EXPECT_EQ(dense_from(banner + "coordinate real general\n1 2 2\n1 2 +1.5D0\n1 2 1\n"), (Numbers{0, 2.5}));
  EXPECT_EQ(dense_from(banner + "array real general\n2 2\n1\n2\n3\n4\n"), (Numbers{1, 3, 2, 4}));
  EXPECT_EQ(dense_from(banner + "array real symmetric\n2 2\n1\n2\n3\n"), (Numbers{1, 2, 2, 3}));
  EXPECT_EQ(dense_from(banner + "array real skew-symmetric\n3 3\n1\n2\n3\n"), (Numbers{0, -1, -2, 1, 0, -3, 2, 3, 0}));
}

TEST(MatrixMarket, TheRarerHeadersAreRead) {
  EXPECT_EQ(dense_from(banner + "coordinate unsigned-integer general\n1 2 1\n1 2 7\n"), (Numbers{0, 7}));
  EXPECT_EQ(dense_from(banner + "array real hermitian\n2 2\n1\n2\n3\n"), (Numbers{1, 2, 2, 3}));
  EXPECT_EQ(vector_from("%%MatrixMarket vector array real general\n2\n1\n2\n"), (Numbers{1, 2}));
  EXPECT_EQ(vector_from("%%MatrixMarket vector coordinate real general\n3 1\n2 5\n"), (Numbers{0, 5, 0}));
  EXPECT_TRUE(refuses([] { vector_from(banner + "array complex general\n1 1\n1 2\n"); }, {"y.txt", "--hamiltonian"}));
}

TEST(MatrixMarket, ReadsAsPeopleSaveIt) {
  const std::string clean = banner + "array real general\n2 1\n1\n2\n";
  std::string utf16 = "\xff\xfe";
  for (const char c : clean) utf16 += {c, '\0'};
  for (const std::string& bytes :
       Words{gzipped(clean), utf16,
             "\xef\xbb\xbf%%MATRIXMARKET Matrix Array Real General\r\n% caf\xe9\r\n\r\n 2\t1 \r\n1\r\n\r\n2", "1\n2",
             "Initial state\ny0;\n1;\n\n\"2\";\r\n", "# made by NumPy\n1.0e+00\r\n2\r\n"}) {
    EXPECT_EQ(vector_from(bytes), (Numbers{1, 2})) << bytes;
  }
}

TEST(MatrixMarket, FaultsAreNamedWithTheirLine) {
  const auto refused = [](const std::string& rest, const Words& fragments) {
    return refuses([&] { dense_from(banner + "coordinate " + rest); }, fragments);
  };
  EXPECT_TRUE(refused("real general\n2 2 1\n3 1 1\n", {"m.mtx:3", "row from 1 to 2"}));
  EXPECT_TRUE(refused("real general\n2 2 1\n0 1 1\n", {"m.mtx:3", "'0'"}));
  EXPECT_TRUE(refused("real general\n2 2 2\n1 1 1\n", {"m.mtx:2", "ends after 1"}));
  EXPECT_TRUE(refused("real general\n2 2 999999999999\n1 1 1\n", {"m.mtx:2", "ends after 1"}));
  EXPECT_TRUE(refused("real general\n99999999999 99999999999 1\n1 1 1\n", {"m.mtx:2", "limit"}));
  EXPECT_TRUE(refused("real general\n2 x 1\n", {"m.mtx:2", "size line"}));
  EXPECT_TRUE(refused("real general\n2 2 1\n1 1\n", {"m.mtx:3", "missing"}));
  EXPECT_TRUE(refused("real general\n2 2 1\n1 1 nan\n", {"m.mtx:3", "finite"}));
  EXPECT_TRUE(refused("real general\n2 2 1\n1 1 1,5\n", {"m.mtx:3", "decimal point"}));
  EXPECT_TRUE(refused("real general\n2 2 1\n1 1 1\n2 2 1\n", {"m.mtx:4", "one more"}));
  EXPECT_TRUE(refused("quaternion general\n", {"m.mtx:1", "'quaternion'"}));
  EXPECT_TRUE(refused("real symmetric\n2 2 2\n1 2 1\n2 1 1\n", {"both given"}));
  EXPECT_TRUE(refused("real skew-symmetric\n2 2 1\n1 1 1\n", {"m.mtx:3", "diagonal"}));
  EXPECT_TRUE(refuses([] { vector_from("1,5\n2,5\n"); }, {"y.txt:1", "comma"}));
  EXPECT_TRUE(refuses([] { vector_from("nan\n1\n"); }, {"y.txt:1"}));
  EXPECT_TRUE(refuses([] { vector_from(gzipped("1\n2\n3\n").substr(0, 20)); }, {"truncated"}));
}

TEST(MatrixMarket, TheProgramGoesOnFromItsOwnFinalState) {
  const TemporaryFolder folder;
  const std::string j = folder.add("J.mtx", banner + "coordinate real skew-symmetric\n2 2 1\n2 1 -1\n");
  const std::string y = folder.add("y.mtx", "1\n0\n");
  const Words arguments{"krylov", "--structure", j,     "--initial", y,     "--final", y,  "--time",
                        "0.3",    "--step",      "0.1", "--observe", "2,1", "-o",      "-"};
  EXPECT_TRUE(mentions(run_skewflow(arguments).output,
                       {"t,energy,iterations,error_estimate,y_2,y_1\n0.1,0.5,2,", "\n0.3,0.5,"}));
  EXPECT_EQ(run_skewflow(arguments).code, 0);
  EXPECT_LT(distance(read_vector(y), {std::cos(0.6), -std::sin(0.6)}), 1e-15);

  const std::string before = contents(y);
  const Exit failed = run_skewflow({"krylov", "--chain", "500", "--step", "1", "--max-iterations", "5", "--final", y});
  EXPECT_EQ(failed.code, 1);
  EXPECT_TRUE(mentions(failed.errors, {"shorten --step", "--max-iterations"}));
  EXPECT_EQ(contents(y), before);
}

TEST(PlainVector, ReadsRowsAndSeries) {
  for (const char* text :
       {"1.5,0,-2\n", "1.5 0 -2", "state\n1.5;0;-2\n", ",0\n0,1.5\n1,0\n2,-2\n", "0,1.5\n1,0.0\n2,-2.0\n",
        ",y\na,1.5\nb,0\nc,-2\n", "node,y\n1,1.5\n2,0\n3,-2\n", "\t0\n0\t1.5\n1\t0\n2\t-2\n", "2024 run\n1.5\n0\n-2\n",
        "y0\n1.5\n0\n-2\n", "t = 0.5\n1.5\n0\n-2\n", "a,b,c\n1.5,0,-2\n"})
    EXPECT_EQ(vector_from(text), (Numbers{1.5, 0, -2})) << text;
}

TEST(PlainVector, ReadsComplexNumbersAsNumPyAndPandasWriteThem) {
  for (const char* text :
       {" (1.5e+00-2.0e-01j)\n (0.0e+00+1.0e+00j)\n", ",0\n0,(1.5-0.2j)\n1,1j\n", "(1.5+-0.2j) (0+1j)\n"}) {
    const TemporaryFolder folder;
    EXPECT_EQ(read_state(folder.add("psi.txt", text), true), (Numbers{1.5, -0.2, 0, 1})) << text;
  }
}

TEST(PlainVector, NamesAFaultyFirstLineAndAmbiguousCommas) {
  for (const char* text : {"1.5x\n2\n", "1.5 kg\n2\n", "1..5\n2\n", "(2.5)\n2\n", "0,5\n1,25\n", "1,5\n", "1 2\n3 4\n"})
    EXPECT_TRUE(refuses([&] { vector_from(text); }, {"y.txt:1"})) << text;
}

}  // namespace
}  // namespace skewflow::test
