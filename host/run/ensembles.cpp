#include <cstring>

#include "host/base/checks.hpp"
#include "host/base/collector.hpp"
#include "host/ensemble/tabulator.hpp"
#include "host/run/basin_search.hpp"
#include "host/run/block_assembler.hpp"
#include "host/store/run_record.hpp"

namespace skewflow {
namespace {

/// The ranks take the blocks in turn, and the first one delivers them all.
void run_in_turns(Execution& execution, Ranks& ranks, const Execution::Sink& deliver) {
  const std::int64_t members = execution.plan().grid.size();
  const std::int64_t numbers = execution.plan().work.results_per_member;
  const Blocks blocks({members}, Blocks::usual_size(members, numbers));
  const auto idle = [&] { execution.idle(); };
  BlockAssembler assembler(blocks, numbers, [&](std::int64_t block, const Chunk& chunk) {
    if (ranks.rank > 0)
      return ranks.send(0, {reinterpret_cast<const char*>(chunk.results), sizeof(double) * chunk.members * numbers},
                        idle);
    deliver(chunk);
    for (int rank = 1; rank < ranks.size && block + rank < blocks.count(); ++rank) {
      const Range range = blocks.members(block + rank);
      std::vector<double> results(range.count * numbers);
      std::memcpy(results.data(), ranks.receive(rank, idle).data(), sizeof(double) * results.size());
      deliver({range.first, range.count, results.data(), range.count});
    }
  });
  Selection own;
  for (std::int64_t block = ranks.rank; block < blocks.count(); block += ranks.size) own.add(blocks.members(block));
  execution.run(own, [&](const Chunk& chunk) { assembler.add(chunk); });
}

void require_one_command(Execution& execution, Ranks& ranks) {
  const auto from_first = [&](const std::string& own) {
    const auto idle = [&] { execution.idle(); };
    for (int rank = 1; ranks.rank == 0 && rank < ranks.size; ++rank) ranks.send(rank, own, idle);
    return ranks.rank == 0 ? own : ranks.receive(0, idle);
  };
  const auto require_same = [&](const std::string& own) {
    if (from_first(own) != own)
      throw InputError("the ranks were given different commands; to let each work alone, set SKEWFLOW_MPI=0");
  };
  require_same(execution.plan().job.name + execution.plan().model.text());
  // Ranks with and without a GPU may have different defaults.
  execution.use_method(from_first(execution.plan().method.name));
  const Plan& plan = execution.plan();
  require_same(to_text(ensemble_attributes(plan, Layout(plan))) + plan.options.output + plan.options.shard);
}

Result collect(const Job& job, const Model& model, const Members& members, const Options& options) {
  Collector collector;
  Report report = run_ensemble({job, model, members, options, collector});
  return {std::move(collector.table), std::move(report)};
}

}  // namespace

Report run_into_sink(Execution& execution, const Execution::Sink& sink) {
  std::optional<BasinSearch> search;
  if (execution.plan().job.finds_attractors) search.emplace(execution);
  const auto deliver = [&](const Chunk& chunk) { search ? search->add(chunk) : sink(chunk); };
  Ranks* ranks = execution.ranks();
  if (ranks != nullptr) {
    run_in_turns(execution, *ranks, deliver);
  } else {
    execution.run(execution.plan().work.members, deliver);
  }
  Report report = execution.finish();
  if (search && (ranks == nullptr || ranks->rank == 0)) sink(search->finish(report));
  return report;
}

Report run_ensemble(Execution&& execution) {
  if (execution.ranks() != nullptr) require_one_command(execution, *execution.ranks());
  if (!execution.plan().options.output.empty()) return run_into_store(execution);
  Tabulator tabulator(execution.plan());
  return run_into_sink(execution, [&](const Chunk& chunk) { tabulator.deliver(chunk, execution.listener()); });
}

#define SKEWFLOW_COMMAND(name)                                                                          \
  Result name(const Model& model, const Members& members, const Options& options) {                     \
    return collect(name##_job(), model, members, options);                                              \
  }                                                                                                     \
  Report name(const Model& model, const Members& members, const Options& options, Listener& listener) { \
    return run_ensemble({name##_job(), model, members, options, listener});                             \
  }
SKEWFLOW_COMMAND(lyapunov)
SKEWFLOW_COMMAND(integrate)
SKEWFLOW_COMMAND(indicators)
SKEWFLOW_COMMAND(section)
SKEWFLOW_COMMAND(averages)
SKEWFLOW_COMMAND(basins)

}  // namespace skewflow
