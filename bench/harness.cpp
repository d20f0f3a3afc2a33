#include "bench/harness.hpp"

#include <benchmark/benchmark.h>
#include <fmt/format.h>

#include <algorithm>
#include <chrono>
#include <deque>
#include <vector>

#include "skewflow/ensemble.hpp"

namespace skewflow::bench {
namespace {

struct Entry {
  std::string group;
  std::string name;
  std::vector<double> nanoseconds = {};
  double check = 0;
};

std::deque<Entry>& entries() {
  static std::deque<Entry> all;
  return all;
}

void print_summary() {
  fmt::print("\n{}\n{:<62}{:>12}{:>12}{:>10}  {}\n", devices().front().description, "", "best ns", "median ns",
             "speed-up", "check");
  const Entry* first = nullptr;
  for (Entry& entry : entries()) {
    if (entry.nanoseconds.empty()) continue;
    std::ranges::sort(entry.nanoseconds);
    if (first == nullptr || first->group != entry.group) first = &entry;
    fmt::print("{:<62}{:>12.4g}{:>12.4g}{:>10.2f}  {:.10g}\n", entry.group + "/" + entry.name, entry.nanoseconds[0],
               entry.nanoseconds[entry.nanoseconds.size() / 2], first->nanoseconds[0] / entry.nanoseconds[0],
               entry.check);
  }
}

}  // namespace

void add(const std::string& group, const std::string& entry, std::function<Measurement()> run) {
  Entry& record = entries().emplace_back(Entry{group, entry});
  const auto body = [&record, run = std::move(run)](benchmark::State& state) {
    for ([[maybe_unused]] auto repetition : state) {
      const auto began = std::chrono::steady_clock::now();
      const Measurement result = run();
      const std::chrono::duration<double> whole = std::chrono::steady_clock::now() - began;
      const double seconds = result.seconds > 0 ? result.seconds : whole.count();
      state.SetIterationTime(seconds);
      record.nanoseconds.push_back(1e9 * seconds / result.units);
      record.check = result.check;
    }
  };
  benchmark::RegisterBenchmark((group + "/" + entry).c_str(), body)
      ->UseManualTime()
      ->Iterations(1)
      ->Unit(benchmark::kMillisecond);
}

}  // namespace skewflow::bench

int main(int argc, char** argv) {
  // Interleaved, so that a busy spell of the machine does not fall on one entry alone. Later flags override these.
  std::vector<std::string> words{argv[0], "--benchmark_repetitions=7", "--benchmark_enable_random_interleaving=true",
                                 "--benchmark_display_aggregates_only=true"};
  words.insert(words.end(), argv + 1, argv + argc);
  std::vector<char*> pointers(words.size());
  std::ranges::transform(words, pointers.begin(), [](std::string& word) { return word.data(); });
  auto count = static_cast<int>(pointers.size());
  benchmark::Initialize(&count, pointers.data());
  if (benchmark::ReportUnrecognizedArguments(count, pointers.data())) return 2;
  benchmark::RunSpecifiedBenchmarks();
  skewflow::bench::print_summary();
}
