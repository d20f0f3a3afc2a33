// Prints what ptxas says of our kernels for sm_80, and fails if one leaves its budget. That needs the toolkit, but no
// GPU. On an emulated device that logs its launches to $SOFTGPU_LOG, it also counts the instructions of a step.
//
// Usage: kernel_budgets [--no-counts] [WORD], for only the kernels whose names hold that word.
#include <fmt/format.h>

#include <cstdlib>
#include <fstream>

#include "cuda/compiler.hpp"
#include "host/backend/cuda_plugin.hpp"
#include "host/base/stopwatch.hpp"
#include "host/bench/baselines.hpp"
#include "host/ensemble/plan.hpp"

namespace skewflow::bench {
namespace {

struct Budget {
  int registers = 255;
  int stack_bytes = 64;
  bool may_spill = true;
  bool may_share = true;  ///< Whether it may use shared memory.
  int fewest_threads = 1;
  int most_threads = 1;
};

struct Case {
  std::string name;
  const Job& job;
  Model model;
  Options options;
  Budget budget;
  Members members = {};
  bool second = false;        ///< Whether it is the kernel for stiff members.
  std::string baseline = {};  ///< The text of a hand-written twin.
};

Model skew_model(int n, bool complex) {
  return Model::parse(
      fmt::format("kind = 'matrix'\n[generator]\n'A[i in 1..{0}, j in 1..{0}]' = '(i - j)*(1 + t/(i + j)){1}'", n,
                  complex ? fmt::format(" + 1i*t*(i + j - {})", n + 1) : ""));
}

Model flow(const std::string& x, const std::string& y, const std::string& z, const std::string& w = "") {
  return Model::parse(
      fmt::format("[parameters]\na = 1\nb = 2\nc = 3\n[state]\nx = 1\ny = 0.5\nz = 0.2\n{}[equations]\nx = '{}'\ny = "
                  "'{}'\nz = '{}'\n{}",
                  w.empty() ? "" : "w = 0.1\n", x, y, z, w.empty() ? "" : "w = '" + w + "'"));
}

void add_spectra(std::vector<Case>& cases) {
  const Job& job = lyapunov_job();
  const Model lorenz = Model::builtin("lorenz");
  cases.push_back(
      {"lorenz spectrum, rk4, single", job, lorenz, {.step = 0.01, .precision = "single"}, {80, 0, false, false}});
  cases.push_back({"henon, one exponent", job, Model::builtin("henon"), {.exponents = 1}, {64, 64, true, false}});
  const Budget small{.may_spill = false};
  for (const char* name : {"lorenz", "duffing", "henon-heiles", "double-pendulum"})
    cases.push_back({fmt::format("{} spectrum, default", name), job, Model::builtin(name), {}, small});
  cases.push_back({"four-variable spectrum, default",
                   job,
                   flow("a*(y - x) + w", "x*(c - z) - y", "x*y - b*z", "w - y*z"),
                   {},
                   small});
  cases.push_back({"two pendulums' spectrum, default",
                   job,
                   flow("z", "w", "c*sin(y - x) - a*sin(x) - z/9", "sin(x - y) - b*sin(y) + cos(t)"),
                   {},
                   small});
  const Model reactions = flow("b*y*z - a*x", "a*x - b*y*z - c*y^2", "c*y^2");
  cases.push_back({"three-variable spectrum, rodas5p", job, reactions, {.method = "rodas5p"}, small});
  cases.push_back({"three-variable spectrum, stiff default", job, reactions, {}, small, {}, true});
  for (const int n : {40, 400}) {
    cases.push_back({fmt::format("lorenz96 spectrum, N = {}", n),
                     job,
                     Model::builtin("lorenz96"),
                     {},
                     {.stack_bytes = 1023, .fewest_threads = 64, .most_threads = 256},
                     Members{}.set("N", n)});
  }
}

void add_groups(std::vector<Case>& cases) {
  for (const auto& [n, complex] : {std::pair{3, false},
                                   {4, false},
                                   {5, false},
                                   {8, false},
                                   {32, false},
                                   {2, true},
                                   {3, true},
                                   {4, true},
                                   {16, true}}) {
    const int size = complex ? 2 * n : n;
    const Budget budget{.fewest_threads = size > 8 ? 32 : 1, .most_threads = size <= 4 ? 1 : size <= 8 ? 16 : 256};
    const std::string group = fmt::format("{}({})", complex ? "su" : "so", n);
    for (const char* method : {"gauss4", "cayley4", "magnus4"})
      cases.push_back({fmt::format("{} {}", group, method),
                       integrate_job(),
                       skew_model(n, complex),
                       {.step = 0.01, .method = method},
                       budget});
    if (size >= 8)
      cases.push_back({group + " rk4, gram-schmidt",
                       integrate_job(),
                       skew_model(n, complex),
                       {.step = 0.01, .project = "gram-schmidt"},
                       budget});
  }
}

std::vector<Case> all_cases() {
  std::vector<Case> cases;
  for (const Baseline& baseline : baselines()) {
    const Budget budget{128, 0, false, false};
    cases.push_back({fmt::format("baseline: {}, {}", baseline.name, baseline.options.method), baseline.job,
                     baseline.model, baseline.options, budget, baseline.members(2), false, baseline.text});
  }
  add_spectra(cases);
  add_groups(cases);
  return cases;
}

/// The threads that a multiprocessor of an A100 holds at a time, against its most.
double occupancy(const KernelSource& source, const gpu::Resources& used) {
  const int block = gpu::threads_per_block(source);
  const double pooled = std::min(source.hot_numbers * 8 * block / source.gpu_threads, 159.0 * 1024);
  const int registers = (used.registers + 7) / 8 * 8;
  const double blocks =
      std::min({32.0, 65536.0 / (block * registers), 164 * 1024 / (1024 + used.shared_bytes + pooled)});
  return std::min(std::floor(blocks) * block / 2048, 1.0);
}

/// The instructions of all launches of that kernel while `run` lasts.
double instructions(const std::string& kernel, const std::function<void()>& run) {
  const char* log = std::getenv("SOFTGPU_LOG");
  const std::streamoff before = std::ifstream(log, std::ios::ate).tellg();
  run();
  std::ifstream lines(log);
  lines.seekg(std::max<std::streamoff>(before, 0));
  double sum = 0;
  for (std::string line; std::getline(lines, line);) {
    if (line.find("kernel=" + kernel + " ") != std::string::npos)
      sum += std::stod(line.substr(line.find("instructions=") + 13));
  }
  return sum;
}

/// For one member, without what a run costs once. NaN if the longer of two runs takes no more steps.
double instructions_in_step(const Case& item, int steps) {
  double tries = 0;
  const auto count = [&](int length) {
    Options options = item.options;
    options.time = length * options.step.value_or(item.model.kind() == "map" ? 1 : 0.05);
    const Plan plan(item.job, item.model, item.members, options, Target::gpu);
    Work work = item.second ? plan.second_work() : plan.work;
    work.members = {};
    work.members.add({0, 1});
    const auto tally = [&](const Chunk& chunk) {
      tries = chunk.result(kernels::summary::steps, 0) + chunk.result(kernels::summary::rejected, 0) - tries;
    };
    return instructions("skewflow_advance", [&] {
      cuda_plugin()
          .ensemble_backend(cuda_plugin().gpus(), work, {})
          ->run(work, {[] {}, [](double) { return false; }, tally, {}});
    });
  };
  const double shorter = count(steps);
  const double longer = count(2 * steps);
  return tries > 0 ? (longer - shorter) / tries : NAN;
}

double instructions_by_hand(const std::string& text, int steps) {
  const auto count = [&](int length) {
    return instructions("baseline", [&] { cuda_plugin().run_baseline(cuda_plugin().gpus().at(0), text, 32, length); });
  };
  return (count(2 * steps) - count(steps)) / (32.0 * steps);
}

bool report(const Case& item, bool counts) {
  const Plan plan(item.job, item.model, item.members, item.options, Target::gpu);
  const KernelSource source = item.second ? plan.second_work().kernel : plan.work.kernel;
  const Stopwatch compiling;
  const gpu::Resources used = gpu::resources_of(gpu::compile(source, 80));
  const Budget& budget = item.budget;
  bool fits = used.registers <= budget.registers && used.stack_bytes <= budget.stack_bytes &&
              (budget.may_spill || used.spilled_bytes == 0) && (budget.may_share || used.shared_bytes == 0) &&
              source.gpu_threads >= budget.fewest_threads && source.gpu_threads <= budget.most_threads;
  fmt::print("{:<42}{:>8}{:>10}{:>8}{:>7}{:>8}{:>9.0f}%{:>9.1f}", item.name, source.gpu_threads, used.registers,
             used.spilled_bytes, used.stack_bytes, used.shared_bytes, 100 * occupancy(source, used),
             compiling.seconds());
  if (counts) {
    const int steps = !item.baseline.empty() ? 8192 : source.gpu_threads > 1 ? 1 : 512;
    const double ours = instructions_in_step(item, steps);
    fmt::print("{:>14}", std::isnan(ours) ? "-" : fmt::format("{:.0f}", ours));
    if (!item.baseline.empty()) {
      const double ratio = ours / instructions_by_hand(item.baseline, steps);
      fmt::print(", {:.2f} times those by hand", ratio);
      fits = fits && ratio > 0.5 && ratio <= 1.15;
    }
  }
  fmt::print("{}\n", fits ? "" : "  OVER BUDGET");
  std::fflush(stdout);
  return fits;
}

}  // namespace
}  // namespace skewflow::bench

int main(int argc, char** argv) try {
  std::vector<std::string> words(argv + 1, argv + argc);
  const bool counts = std::erase(words, "--no-counts") == 0 && std::getenv("SOFTGPU_LOG") != nullptr &&
                      skewflow::devices().back().available;
  fmt::print("{:<42}{:>8}{:>10}{:>8}{:>7}{:>8}{:>10}{:>9}{:>14}\n", "sm_80", "threads", "registers", "spilled", "stack",
             "shared", "occupancy", "seconds", counts ? "instructions" : "");
  int reported = 0;
  bool all_fit = true;
  for (const auto& item : skewflow::bench::all_cases()) {
    if (!words.empty() && item.name.find(words[0]) == std::string::npos) continue;
    all_fit = skewflow::bench::report(item, counts) && all_fit;
    ++reported;
  }
  return all_fit && reported > 0 ? 0 : 1;
} catch (const std::exception& error) {
  std::fprintf(stderr, "%s\n", error.what());
  return 1;
}
