#include <memory>

#include "host/bench/benchmark_report.hpp"
#include "host/cli/command.hpp"
#include "host/cli/console.hpp"

namespace skewflow::cli {

Command bench_command() {
  struct BenchRequest {
    std::optional<std::string> model;
    BenchOptions options;
    bool json = false;
    std::optional<std::string> plot;
  };
  const auto request = std::make_shared<BenchRequest>();
  BenchOptions& options = request->options;
  const auto methods = [&options](const std::string& text) {
    for (const std::string_view name : split(text, ',')) options.method.emplace_back(trim(name));
  };
  const auto run = [request] {
    std::optional<PlotFile> plot;
    if (request->plot) plot.emplace(*request->plot);
    const auto model = request->model ? std::optional(open_model(*request->model)) : std::nullopt;
    const Benchmark benchmark = [&] {
      Console console({}, {});
      return run_benchmark(model, request->options, console);
    }();
    OutputFile("-").write(request->json ? benchmark_json(benchmark) : benchmark_table(benchmark));
    if (plot) plot->draw(benchmark_figure(benchmark));
    return 0;
  };
  return {
      "bench",
      "Throughput against ensemble size, and as a share of this machine's peak",
      "  skewflow bench --plot bench.png\n"
      "  skewflow bench kepler --command integrate --method verlet,yoshida6 --json",
      {{"Benchmark",
        {option("MODEL", "FILE|NAME", "[lorenz, then the workload of GPUODEBenchmarks, then krylov]", request->model),
         option("--command", "lyapunov|integrate", "What to measure [lyapunov]", options.command),
         {"--method", "NAME,...|all", "[rk4, tsit5, dop853, taylor and the model's default]", methods, true},
         option("--precision", "double|single", "[both]", options.precision),
         option("--backend", "auto|cpu|cuda", "[auto: the CPU, and the first GPU if there is one]", options.backend),
         option("--threads", "N", "CPU threads [all]", options.threads),
         option("--repeats", "N", "Timed runs of each size, after one to warm up [5]", options.repeats),
         option("--seconds", "S", "Ensembles grow until a run takes this long [0.1]", options.seconds),
         option("--max-members", "N", "Or until they would pass this size [1e9]", options.max_members),
         flag("--json", "For programs", request->json),
         option("--plot", "FILE.png|.svg|.pdf", "Draw the rates too", request->plot)}}},
      run};
}

}  // namespace skewflow::cli
