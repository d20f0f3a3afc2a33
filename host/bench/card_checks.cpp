#include "host/bench/card_checks.hpp"

#include <cmath>

#include "host/bench/baselines.hpp"
#include "host/ensemble/plan.hpp"
#include "skewflow/error.hpp"

namespace skewflow {
namespace {

using Command = Result (*)(const Model&, const Members&, const Options&);

Options on(const Gpu& gpu, Options options) {
  options.backend = "cuda";
  options.devices = {gpu.index};
  return options;
}

/// Relative to 1 + |value|.
double largest_difference(const Table& a, const Table& b) {
  if (a.status != b.status) return HUGE_VAL;
  double largest = 0;
  for (const Column& column : a.columns) {
    for (std::size_t row = 0; row < column.values.size(); ++row) {
      const double x = column.values[row];
      const double y = b[column.name][row];
      if (x == y || (std::isnan(x) && std::isnan(y))) continue;
      largest = std::isfinite(x - y) ? std::max(largest, std::abs(x - y) / (1 + std::abs(x))) : HUGE_VAL;
    }
  }
  return largest;
}

double kernel_seconds(const Gpu& gpu, const Work& work, Listener& listener) {
  const auto backend =
      cuda_plugin().ensemble_backend({gpu}, work, [&](const std::string& text) { listener.warning(text); });
  const auto progress = [&](double /*done*/) {
    listener.progress(1);
    return false;
  };
  backend->run(work, {[] {}, progress, [](const Chunk& /*chunk*/) {}, {}});
  return backend->effort.kernel_seconds;
}

}  // namespace

std::vector<BaselineRate> measure_baselines(const Gpu& gpu, const BenchOptions& options, Listener& listener) {
  constexpr int steps = 1024;
  std::vector<BaselineRate> rates;
  for (const Baseline& baseline : baselines()) {
    const auto by_hand = [&](int members) { return cuda_plugin().run_baseline(gpu, baseline.text, members, steps); };
    int members = 64;
    BaselineRun run = by_hand(members);
    while (run.seconds < options.seconds.value_or(0.1) / 4 &&
           4 * members <= std::min(options.max_members.value_or(1e9), 2e7))
      run = by_hand(members *= 4);

    const Members swept = baseline.members(members);
    const Plan plan(baseline.job, baseline.model, swept, baseline.with_steps(steps), Target::gpu);
    double ours = HUGE_VAL;
    for (int repeat = 0; repeat < options.repeats.value_or(5); ++repeat) {
      ours = std::min(ours, kernel_seconds(gpu, plan.work, listener));
      run.seconds = std::min(run.seconds, by_hand(members).seconds);
    }
    const Command command = &baseline.job == &lyapunov_job() ? Command(lyapunov) : Command(integrate);
    const double result =
        baseline.result(command(baseline.model, baseline.members(2), on(gpu, baseline.with_steps(steps))));
    const double work = 1.0 * members * steps;
    rates.push_back({baseline.name, members, work / ours, work / run.seconds, std::abs(result - run.result)});
  }
  return rates;
}

std::vector<JobCheck> check_jobs(const Gpu& gpu, Listener& listener) {
  std::vector<JobCheck> checks;
  const auto check = [&](const std::string& name, Command command, const std::string& model, const Members& members,
                         Options options) {
    listener.progress(1);
    options.backend = "cpu";
    const Result cpu = command(Model::builtin(model), members, options);
    JobCheck& result = checks.emplace_back(JobCheck{name + " " + model});
    try {
      result.difference = largest_difference(cpu, command(Model::builtin(model), members, on(gpu, options)));
      if (!(result.difference <= 1e-6)) result.fault = "the results differ";
    } catch (const RunError& error) {
      result.fault = error.what();
    }
  };
  const Members rhos = Members{}.sweep("rho", 20, 30, 3);
  check("lyapunov", lyapunov, "lorenz", rhos, {.time = 2, .step = 0.01});
  check("lyapunov", lyapunov, "lorenz96", Members{}.set("N", 32), {.time = 0.05, .step = 0.01, .exponents = 3});
  check("integrate", integrate, "toda", Members{}.set("N", 6), {.time = 0.2, .step = 0.1});
  check("indicators", indicators, "henon", {}, {.time = 20});
  check("section", section, "lorenz", rhos, {.time = 2, .step = 0.01, .where = "z - 25"});
  check("averages", averages, "logistic", Members{}.set("r", 3.2), {.time = 1000});
  check("basins", basins, "logistic", Members{}.set("r", 3.2).sweep("x", 0.1, 0.9, 8), {.time = 1000});
  return checks;
}

}  // namespace skewflow
