#pragma once

#include <cmath>

#include "host/options/option.hpp"
#include "host/plot/figure.hpp"
#include "skewflow/model.hpp"
#include "skewflow/table.hpp"

namespace skewflow {

/// The options of `skewflow bench`. Where one is empty, all its values are measured.
struct BenchOptions {
  std::string command = {};
  std::vector<std::string> method = {};
  std::string precision = {};
  std::string backend = {};
  std::optional<int> threads = {};
  std::optional<int> repeats = {};
  std::optional<double> seconds = {};
  std::optional<double> max_members = {};
};

OptionTable option_table(BenchOptions& options);

/// Of repeated runs, after one to warm up.
struct Repeats {
  double median = 0;
  double spread = 0;  ///< The range, over the median.
};

struct EnsembleRate {
  std::string workload;
  std::string backend;
  std::string precision;
  std::string method;
  std::int64_t members = 0;
  Repeats seconds = {};
  double compile_seconds = 0;
  double transfer_seconds = 0;
  double steps_per_second = 0;
  // NaN where they are not known.
  double flops_per_second = 0;
  double peak_flops_per_second = 0;
  double lanes_busy = 0;
};

struct KrylovRate {
  std::string backend;
  std::int64_t unknowns = 0;
  Repeats seconds = {};  ///< Of an iteration.
  double bytes_per_second = 0;
  double bandwidth = 0;
};

/// One of our kernels on a GPU beside a hand-written one, at the best of several runs.
struct BaselineRate {
  std::string workload;
  std::int64_t members = 0;
  double steps_per_second = 0;
  double hand_written_steps_per_second = 0;
  double difference = 0;  ///< Of the first member's results.
};

/// A job on a GPU against the CPU.
struct JobCheck {
  std::string name;
  double difference = NAN;  ///< The largest, relative to 1 + |value|.
  std::string fault = {};   ///< Empty if they agree.
};

struct Benchmark {
  std::vector<std::string> hardware;
  std::vector<EnsembleRate> ensembles;
  std::vector<KrylovRate> krylov;
  std::vector<BaselineRate> baselines;
  std::vector<JobCheck> checks;
};

/// Without a model: the Lorenz spectrum, the workload of GPUODEBenchmarks, and `krylov`; and on a GPU, the
/// baselines and the checks.
Benchmark run_benchmark(const std::optional<Model>& model, BenchOptions options, Listener& listener);

std::string benchmark_table(const Benchmark& benchmark);
std::string benchmark_json(const Benchmark& benchmark);
Figure benchmark_figure(const Benchmark& benchmark);

}  // namespace skewflow
