#include <memory>

#include "host/bench/benchmark.hpp"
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
  const OptionTable own{
      {"MODEL", "FILE|NAME", "[lorenz, then the workload of GPUODEBenchmarks, then krylov]", &request->model},
      {"--json", "", "For programs", &request->json},
      {"--plot", "FILE.png|.svg|.pdf", "Draw the rates too", &request->plot}};
  return {"bench", "Throughput against ensemble size, and as a share of this machine's peak",
          "  skewflow bench --plot bench.png\n"
          "  skewflow bench kepler --command integrate --method verlet,yoshida6 --json",
          grouped({{"Benchmark", option_table(request->options)}, {"Model and output", own}}), run};
}

}  // namespace skewflow::cli
