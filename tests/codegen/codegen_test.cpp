#include <fstream>

#include "host/ensemble/plan.hpp"
#include "tests/support.hpp"

namespace skewflow::test {
namespace {

std::string generated(const std::string& text) {
  return Plan(integrate_job(), Model::parse(text), {}, {}).work.kernel.text;
}

TEST(GeneratedCode, HoldsNeitherNamesNorValuesOfParameters) {
  EXPECT_EQ(
      generated(
          "description = '*/ #error'\n[parameters]\nint = 1\n[state]\nsystem = 2\n[equations]\nsystem = 'int*system'"),
      generated("[parameters]\na = 5\n[state]\nx = 7\n[equations]\nx = 'a*x'"));
}

TEST(KernelCache, IsPrivateReusedAndRebuiltWhenDamaged) {
  const TemporaryFolder home;
  const auto run = [&](const std::string& value) {
    return run_skewflow({"integrate", "logistic", "--set", value, "--set", "x=0.5", "--time", "1", "-o", "-"},
                        {"XDG_CACHE_HOME=" + home.path().string()})
        .output;
  };
  EXPECT_EQ(run("r=1"), "t,x,status\n1,0.25,ok\n");
  const auto cache = home.path() / "skewflow";
  EXPECT_EQ(std::filesystem::status(cache).permissions(), std::filesystem::perms::owner_all);
  const auto entry = std::filesystem::directory_iterator(cache)->path();
  const auto written = last_write_time(entry);
  EXPECT_EQ(run("r=2"), "t,x,status\n1,0.5,ok\n");
  EXPECT_EQ(last_write_time(entry), written);
  EXPECT_EQ(std::distance(std::filesystem::directory_iterator(cache), {}), 1);

  std::fstream(entry, std::ios::in | std::ios::out).seekp(5000) << std::string(3000, 'x');
  EXPECT_EQ(run("r=3"), "t,x,status\n1,0.75,ok\n");
}

#if defined(__x86_64__)
TEST(NarrowerRegisters, GiveTheSameSpectrum) {
  for (const std::string target : {"x86-64", "haswell"}) {
    if (target == "haswell" && __builtin_cpu_supports("avx2") == 0) continue;
    const Exit run =
        run_skewflow({"lyapunov", "duffing", "--set", "gamma=0.01", "-o", "-"}, {"SKEWFLOW_MARCH=" + target});
    // Near the bottom of a well the motion is a damped oscillation, with both exponents at -delta/2.
    EXPECT_NEAR(std::stod(run.output.substr(run.output.find('\n'))), -0.15, 1e-3) << run.errors;
  }
}
#endif

}  // namespace
}  // namespace skewflow::test
