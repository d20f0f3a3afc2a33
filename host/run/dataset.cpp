#include "host/run/dataset.hpp"

#include "host/base/checks.hpp"
#include "host/base/quota.hpp"
#include "host/ensemble/tabulator.hpp"
#include "host/store/run_record.hpp"

namespace skewflow {

Report run_into_dataset(Execution& execution, Dataset& dataset, bool with_rows, const Revision& revise) {
  const Plan& plan = execution.plan();
  const Layout layout(plan);
  const double bytes = 8 * static_cast<double>(plan.grid.size()) * static_cast<double>(plan.work.results_per_member);
  if (bytes > usable_memory()) {
    throw bad_input("the result would take {:.3g} GB, more than this machine's memory: write it to a .zarr store",
                    bytes / 1e9);
  }

  dataset = {to_text(ensemble_attributes(plan, layout)), {}};
  for (const Layout::Variable& variable : layout.variables) {
    dataset.arrays.push_back({variable, false, std::vector<double>(volume(variable.shape))});
    if (variable.words != nullptr) dataset.arrays.back().labels = variable.words->words;
  }
  dataset.arrays.push_back({layout.status, false, std::vector<double>(plan.grid.size())});
  std::optional<Tabulator> tabulator;
  if (with_rows) tabulator.emplace(plan);
  const auto sink = [&](const Chunk& chunk) {
    auto array = dataset.arrays.begin();
    for (const Layout::Variable& variable : layout.variables)
      layout.fill(variable, chunk, array++->numbers.data() + chunk.first * variable.per_member);
    for (std::int64_t member = 0; member < chunk.members; ++member)
      array->numbers[chunk.first + member] = chunk.status(member);
    if (tabulator) tabulator->deliver(chunk, execution.listener());
  };
  Report report = run_into_sink(execution, sink, revise);
  for (const Layout::Coordinate& coordinate : layout.coordinates) {
    Dataset::Array& array = dataset.arrays.emplace_back(Dataset::Array{coordinate, true});
    if (coordinate.labels != nullptr) array.labels = *coordinate.labels;
    for (std::int64_t i = 0; coordinate.labels == nullptr && i < coordinate.shape[0]; ++i)
      array.numbers.push_back(coordinate.number(i));
  }
  return report;
}

}  // namespace skewflow
