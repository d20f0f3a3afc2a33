#include "host/base/process.hpp"
#include "tests/support.hpp"

namespace skewflow::test {
namespace {

::testing::AssertionResult exits(int code, const Words& arguments, const Words& fragments,
                                 const Words& environment = {}) {
  const Exit run = run_skewflow(arguments, environment);
  if (run.code != code) return ::testing::AssertionFailure() << "exit code " << run.code << ": " << run.errors;
  return mentions(code == 0 ? run.output + run.errors : run.errors, fragments);
}

TEST(Program, WritesTheSpectraOfAUsersModel) {
  const TemporaryFolder folder;
  const std::string model = folder.add("my model.toml", run_skewflow({"models", "lorenz"}).output);
  const std::string output = folder.path() / "spectra.csv";
  EXPECT_TRUE(
      exits(0, {"lyapunov", model, "--sweep", "rho=0:200:3", "--time", "50", "-o", output}, {"3 members, 0 failed"}));
  const std::string csv = contents(output);
  EXPECT_TRUE(csv.starts_with(
      "rho,lambda_1,lambda_2,lambda_3,error_1,error_2,error_3,kaplan_yorke,kolmogorov_sinai,status\n0,"));
  EXPECT_TRUE(mentions(csv, {",ok\n100,", ",ok\n200,"}));
}

TEST(Program, ReadsMembersAndExpressionsAndNegativeTimes) {
  const TemporaryFolder folder;
  const std::string model = folder.add("m.toml", scalar_flow("p").text());
  const Exit run = run_skewflow({"integrate", model, "--members", folder.add("m.csv", "p\n1\n2\n"), "--set", "x=1/2",
                                 "--time", "-1", "--step", "1", "--method", "euler", "-o", "-"});
  EXPECT_EQ(run.output, "p,t,x,status\n1,-1,-0.5,ok\n2,-1,-1.5,ok\n");
}

TEST(Program, ListsAndExplains) {
  EXPECT_TRUE(exits(0, {"models"}, {"lorenz96", "logistic"}));
  EXPECT_TRUE(exits(0, {"methods"}, {"dop853"}));
  EXPECT_TRUE(exits(0, {"devices"}, {"cpu", "cuda"}));
  EXPECT_TRUE(exits(0, {"lyapunov", "--help"}, {"Examples:", "--transient"}));
}

TEST(Program, BadInputExitsWithTwo) {
  EXPECT_TRUE(exits(2, {"lyapunov", "lorentz"}, {"did you mean 'lorenz'"}));
  EXPECT_TRUE(exits(2, {"lyapunov", "lorenz", "--tiem", "1"}, {"did you mean '--time'"}));
  EXPECT_TRUE(exits(2, {"lyapunov", "lorenz", "--time", "nan"}, {"--time"}));
  EXPECT_TRUE(exits(2, {"lyapunov", "lorenz", "--sweep", "rho=0:1"}, {"NAME=A:B:COUNT"}));
  EXPECT_TRUE(exits(2, {"lyapunov", "lorenz", "--sweep", "rho=0:1:1e30"}, {"limit"}));
  EXPECT_TRUE(exits(2, {"lyapunov", "lorenz", "--time", "1e12", "-o", "/no/such/folder/a.csv"}, {"/no/such/folder"}));
  EXPECT_TRUE(exits(2, {"lyapunov", "lorenz"}, {"compiler"}, {"PATH=/no/such/folder", "CXX=", "SKEWFLOW_CXX="}));
}

TEST(Program, FailedMembersWarnAndOnlyAllOfThemFailTheRun) {
  EXPECT_TRUE(exits(0, {"integrate", "logistic", "--sweep", "r=3:5:2"}, {"warning: 1 of 2 members failed"}));
  EXPECT_TRUE(exits(1, {"integrate", "logistic", "--set", "r=5"}, {"1 diverged"}));
  EXPECT_TRUE(exits(1, {"integrate", "logistic", "-o", "/dev/full"}, {"/dev/full"}));
  EXPECT_TRUE(exits(1, {"integrate", "logistic", "--backend", "cuda"}, {"no CUDA device"},
                    {"CUDA_VISIBLE_DEVICES=", "LD_PRELOAD="}));
}

TEST(Program, AnOldResultSurvivesBadInputAndAnInterruption) {
  const TemporaryFolder folder;
  const TemporaryFolder logs;
  const std::string output = folder.add("result.csv", "old");
  EXPECT_TRUE(exits(2, {"lyapunov", "lorenz", "--step", "0", "-o", output}, {"--step"}));
  run_program({"/usr/bin/timeout", "4", program_path(), "lyapunov", "henon", "--time", "1e13", "-o", output},
              "/dev/null", logs.path() / "log");
  EXPECT_TRUE(mentions(contents(logs.path() / "log"), {"interrupted"}));
  EXPECT_EQ(contents(output), "old");
  EXPECT_EQ(std::distance(std::filesystem::directory_iterator(folder.path()), {}), 1);
}

TEST(Program, KeepsItsCoresWhenOpenMPBindsThreads) {
  const std::string unbound = run_skewflow({"devices"}).output;
  for (const char* setting : {"OMP_PROC_BIND=spread", "OMP_PLACES=cores"})
    EXPECT_EQ(run_skewflow({"devices"}, {setting}).output, unbound) << setting;
}

TEST(Program, RefusesAFractionOfARow) {
  EXPECT_TRUE(exits(2, {"integrate", "lorenz", "--save-steps", "--max-steps", "1.5"}, {"--max-steps", "whole"}));
}

TEST(Program, ACheckAddsALineAndChangesNeitherTheResultsNorTheExitCode) {
  Words bad{"integrate", "lorenz", "--method", "euler", "--step", "0.01", "--time", "1", "-o", "-"};
  const Exit plain = run_skewflow(bad);
  bad.emplace_back("--check");
  const Exit checked = run_skewflow(bad);
  EXPECT_EQ(checked.code, 0);
  EXPECT_EQ(checked.output, plain.output);
  EXPECT_TRUE(mentions(checked.errors, {"warning: --check", "shorten --step", "checked 1 member"}));
}

TEST(Program, SaysWhyItCompilesASecondKernelAndOnlyThen) {
  const TemporaryFolder folder;
  const std::string model = folder.add("stiff.toml", "[state]\nx = 1\n[equations]\nx = '-1e6*(x - cos(t))'");
  const auto errors = [&] {
    return run_skewflow({"integrate", model, "--backend=cpu"}, {"XDG_CACHE_HOME=" + folder.path().string()}).errors;
  };
  EXPECT_TRUE(mentions(errors(), {"compiling a second kernel", "for stiffness"}));
  EXPECT_FALSE(mentions(errors(), {"compiling"}));
}

}  // namespace
}  // namespace skewflow::test
