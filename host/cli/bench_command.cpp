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
    std::optional<std::string> output;
    std::optional<std::string> plot;
    std::string size;
  };
  const auto request = std::make_shared<BenchRequest>();
  const auto run = [request] {
    const auto plot = PlotFile::if_wanted(request->plot, request->size);
    refuse_overwriting("-o", request->output, {request->model.value_or(""), request->plot.value_or("")});
    std::optional<OutputFile> file;
    if (request->output) file.emplace(*request->output);
    const auto model = request->model ? std::optional(open_model(*request->model)) : std::nullopt;
    const Benchmark benchmark = [&] {
      Console console({}, {});
      return run_benchmark(model, request->options, console);
    }();
    OutputFile("-").write(request->json ? benchmark_json(benchmark) : benchmark_table(benchmark));
    const std::string name = request->output.value_or("skewflow-bench.json");
    if (!file && !request->json && !benchmark.checks.empty()) file.emplace(name);
    if (file) {
      file->write(benchmark_json(benchmark));
      file->commit();
      fmt::print(stderr, "wrote {}{}\n", printable(name),
                 benchmark.checks.empty() ? "" : "; the developers have no GPU, and would be glad to get that file");
    }
    if (plot) plot->draw(benchmark_figure(benchmark));
    return std::ranges::all_of(benchmark.checks, &std::string::empty, &JobCheck::fault) ? 0 : 1;
  };
  const OptionTable own{
      {"MODEL", "FILE|NAME", "[lorenz, then the workload of GPUODEBenchmarks, then krylov]", &request->model},
      {"--json", "", "For programs", &request->json},
      {"-o,--output", "FILE.json", "All figures, in a file [with a GPU: skewflow-bench.json]", &request->output},
      {"--plot", "FILE.png|.svg|.pdf", "Draw the rates too", &request->plot},
      size_option(request->size)};
  return {"bench", "Throughput against ensemble size, and as a share of this machine's peak",
          "  skewflow bench --plot bench.png\n"
          "  skewflow bench kepler --command integrate --method verlet,yoshida6 --json",
          grouped({{"Benchmark", option_table(request->options)}, {"Model and output", own}}), run};
}

}  // namespace skewflow::cli
