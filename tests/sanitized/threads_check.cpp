// Everything that runs in several threads, under ThreadSanitizer. The results must be those of one thread.
#include <filesystem>
#include <thread>

#include "host/base/files.hpp"
#include "host/cpu/thread_pool.hpp"
#include "tests/sanitized/sanitizing.hpp"

namespace skewflow::test {
namespace {

using Threads = Sanitized;

/// Runs with one thread and with several, and compares a column. Returns the report of the second run.
template <class Command>
Report expect_alike(Command command, Options options, int threads, const std::string& column) {
  options.threads = 1;
  const Result alone = command(options);
  options.threads = threads;
  const Result together = command(options);
  EXPECT_EQ(together[column], alone[column]);
  EXPECT_NE(together.report.backend.find(std::to_string(threads) + " threads"), std::string::npos)
      << together.report.backend;
  return together.report;
}

/// Two threads write one number without a lock.
void race() {
  volatile int shared = 0;
  std::atomic<int> done = 0;
  const auto write = [&](int thread, const std::atomic<bool>& /*stop*/) {
    shared = thread;
    done.fetch_add(1, std::memory_order_relaxed);
    while (done.load(std::memory_order_relaxed) < 2) std::this_thread::yield();
  };
  run_pool(2, 1U << 20U, write, [&] {
    while (done.load(std::memory_order_relaxed) < 2) std::this_thread::yield();
  });
  std::exit(0);
}

TEST_F(Threads, ARaceIsNoticed) { EXPECT_DEATH(race(), "data race"); }

TEST_F(Threads, WorkersShareAnEnsembleThatWrapsAroundTheRing) {
  const Members members = Members{}.sweep("r", 3, 4, 3000);
  const auto command = [&](const Options& options) { return integrate(Model::builtin("logistic"), members, options); };
  expect_alike(command, {.time = 400, .save_every = 1}, 3, "x");
}

TEST_F(Threads, WorkersHandMembersOnToASecondAttempt) {
  const Model model = Model::parse("[parameters]\nk = 1\n[state]\nx = 1\n[equations]\nx = 'k*(2 + cos(t) - x)'");
  const Members members = Members{}.sweep("k", 1, 1e6, 100);  // Three packs of AVX-512 hold 96.
  const auto command = [&](const Options& options) { return integrate(model, members, options); };
  EXPECT_GT(expect_alike(command, {.time = 10, .tolerance = 1e-5}, 3, "x").redone, 90);
}

TEST_F(Threads, WorkersPauseForCheckpoints) {
  const TemporaryFolder folder;
  Options options{.time = 1e4, .threads = 3};
  options.output = folder.path() / "run.zarr";
  options.checkpoint_every = 0.01;
  const Result result = integrate(Model::builtin("logistic"), Members{}.sweep("r", 3, 4, 500), options);
  EXPECT_EQ(result.report.steps, 500 * 1e4);
}

TEST_F(Threads, ATeamOfThreadsSharesOneLargeMember) {
  const Members members = Members{}.set("N", 100);
  const auto command = [&](const Options& options) { return lyapunov(Model::builtin("lorenz96"), members, options); };
  const Options options{.time = 0.2, .step = 0.01, .threads = 2};
  const Result result = command(options);
  EXPECT_NE(result.report.backend.find("2 threads"), std::string::npos) << result.report.backend;
  double sum = 0;
  for (int k = 1; k <= 100; ++k) sum += result["lambda_" + std::to_string(k)][0];
  EXPECT_NEAR(sum, -100, 1e-2);
}

TEST_F(Threads, ThreadsShareTheVectorsOfALargeSystem) {
  const PoissonSystem chain = mass_spring_chain(40000);
  std::vector<double> start(80000);
  for (std::size_t i = 0; i < start.size(); ++i) start[i] = std::sin(static_cast<double>(i * i));
  for (const char* solver : {"lanczos", ""}) {  // The default is a Chebyshev series here.
    const KrylovResult alone = krylov(chain, start, {.time = 0.2, .threads = 1, .solver = solver});
    const KrylovResult together = krylov(chain, start, {.time = 0.2, .threads = 3, .solver = solver});
    EXPECT_NE(together.backend.find("3 threads"), std::string::npos) << together.backend;
    EXPECT_TRUE(together.state == alone.state) << solver;
  }
}

}  // namespace
}  // namespace skewflow::test
