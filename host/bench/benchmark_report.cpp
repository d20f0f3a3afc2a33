#include "host/bench/benchmark.hpp"

#include <fmt/format.h>

#include <fmt/ranges.h>
#include <cmath>

#include "host/store/metadata.hpp"

namespace skewflow {
namespace {

std::string percent(double share) { return std::isfinite(share) ? fmt::format("{:.0f}%", 100 * share) : "-"; }
std::string giga(double rate) { return std::isfinite(rate) ? fmt::format("{:.4g}", rate / 1e9) : "-"; }

std::string title_of(const EnsembleRate& rate) {
  return fmt::format("{}, {}, {}, {}", rate.workload, rate.method, rate.precision, rate.backend);
}

}  // namespace

std::string benchmark_table(const Benchmark& benchmark) {
  std::string text = fmt::format("{}\n", fmt::join(benchmark.hardware, "\n"));
  constexpr const char* row = "{:>10}{:>12}{:>8}{:>13}{:>12}{:>10}{:>9}{:>12}\n";
  std::string title;
  for (const EnsembleRate& rate : benchmark.ensembles) {
    if (title != title_of(rate)) {
      title = title_of(rate);
      text += fmt::format("\n{}: compiled or loaded in {:.2g} s; the peak is {} GFLOP/s\n", title, rate.compile_seconds,
                          giga(rate.peak_flops_per_second));
      text += fmt::format(row, "members", "kernel ms", "spread", "transfer ms", "steps/s", "GFLOP/s", "of peak",
                          "lanes busy");
    }
    text += fmt::format(row, rate.members, fmt::format("{:.4g}", 1e3 * rate.seconds.median),
                        percent(rate.seconds.spread), fmt::format("{:.3g}", 1e3 * rate.transfer_seconds),
                        fmt::format("{:.3g}", rate.steps_per_second), giga(rate.flops_per_second),
                        percent(rate.flops_per_second / rate.peak_flops_per_second), percent(rate.lanes_busy));
  }
  for (const KrylovRate& rate : benchmark.krylov) {
    text += fmt::format(
        "\nkrylov, {} unknowns, {}: {:.3g} ms an iteration, spread {}; {} GB/s, {} of the measured {} GB/s\n",
        rate.unknowns, rate.backend, 1e3 * rate.seconds.median, percent(rate.seconds.spread),
        giga(rate.bytes_per_second), percent(rate.bytes_per_second / rate.bandwidth), giga(rate.bandwidth));
  }
  if (!benchmark.baselines.empty()) text += "\nBeside hand-written CUDA kernels:\n";
  for (const BaselineRate& rate : benchmark.baselines) {
    text += fmt::format("  {}, {} members: {:.3g} steps/s, {} of their {:.3g}; the results differ by {:.1g}\n",
                        rate.workload, rate.members, rate.steps_per_second,
                        percent(rate.steps_per_second / rate.hand_written_steps_per_second),
                        rate.hand_written_steps_per_second, rate.difference);
  }
  if (!benchmark.checks.empty()) text += "\nThe GPU against the CPU:\n";
  for (const JobCheck& check : benchmark.checks) {
    text += fmt::format(
        "  {}: {}\n", check.name,
        check.fault.empty() ? fmt::format("agrees within {:.1g}", check.difference) : "FAILED: " + check.fault);
  }
  return text;
}

std::string benchmark_json(const Benchmark& benchmark) {
  Json json{{"skewflow_version", SKEWFLOW_VERSION}, {"hardware", benchmark.hardware},
            {"ensembles", Json::array()},           {"krylov", Json::array()},
            {"baselines", Json::array()},           {"checks", Json::array()}};
  for (const EnsembleRate& rate : benchmark.ensembles) {
    json["ensembles"].push_back({{"workload", rate.workload},
                                 {"backend", rate.backend},
                                 {"precision", rate.precision},
                                 {"method", rate.method},
                                 {"members", rate.members},
                                 {"seconds", rate.seconds.median},
                                 {"spread", rate.seconds.spread},
                                 {"compile_seconds", rate.compile_seconds},
                                 {"transfer_seconds", rate.transfer_seconds},
                                 {"steps_per_second", rate.steps_per_second},
                                 {"flops_per_second", rate.flops_per_second},
                                 {"peak_flops_per_second", rate.peak_flops_per_second},
                                 {"lanes_busy", rate.lanes_busy}});
  }
  for (const KrylovRate& rate : benchmark.krylov) {
    json["krylov"].push_back({{"backend", rate.backend},
                              {"unknowns", rate.unknowns},
                              {"seconds", rate.seconds.median},
                              {"spread", rate.seconds.spread},
                              {"bytes_per_second", rate.bytes_per_second},
                              {"bandwidth", rate.bandwidth}});
  }
  for (const BaselineRate& rate : benchmark.baselines) {
    json["baselines"].push_back({{"workload", rate.workload},
                                 {"members", rate.members},
                                 {"steps_per_second", rate.steps_per_second},
                                 {"hand_written_steps_per_second", rate.hand_written_steps_per_second},
                                 {"difference", rate.difference}});
  }
  for (const JobCheck& check : benchmark.checks)
    json["checks"].push_back({{"name", check.name}, {"difference", check.difference}, {"fault", check.fault}});
  return to_text(json);
}

Figure benchmark_figure(const Benchmark& benchmark) {
  Panel panel{Panel::Style::lines,
              fmt::format("members ({})", fmt::join(benchmark.hardware, "; ")),
              "member-steps per second",
              {}};
  panel.logarithmic = panel.logarithmic_x = true;
  for (const EnsembleRate& rate : benchmark.ensembles) {
    if (panel.series.empty() || panel.series.back().name != title_of(rate))
      panel.series.push_back({title_of(rate), {}, {}});
    panel.series.back().x.push_back(static_cast<double>(rate.members));
    panel.series.back().y.push_back(rate.steps_per_second);
  }
  return {panel};
}

}  // namespace skewflow
